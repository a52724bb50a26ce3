"""Describing a polling system, and reducing it to moments."""
