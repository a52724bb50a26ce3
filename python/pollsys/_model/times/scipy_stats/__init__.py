"""Distributions of scipy.stats as times."""
