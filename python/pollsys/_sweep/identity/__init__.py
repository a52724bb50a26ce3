"""Texts and digests that identify points, options and functions in every process."""
