"""Limits and approximations."""
