"""Choosing batch sizes."""
