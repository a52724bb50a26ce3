"""Plots. Matplotlib is imported on first use."""
