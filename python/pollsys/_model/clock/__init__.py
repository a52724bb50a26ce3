"""Durations and time stamps, read as numbers in the model's unit of time."""
