"""Runs the C++ simulator to the requested length or precision, and checks the run for faults."""
