"""Calls to the functions by which users route a server: those of a Policy and of a Controller."""
