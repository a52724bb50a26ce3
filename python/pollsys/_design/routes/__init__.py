"""Choosing the order of the visits."""
