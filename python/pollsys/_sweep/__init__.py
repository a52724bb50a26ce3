"""Sweeps, which evaluate a model at every point of a grid of parameters."""
