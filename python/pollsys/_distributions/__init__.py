"""Whole waiting-time distributions."""
