"""Conversion of the user's durations and time stamps to numbers in the model's unit of time."""
