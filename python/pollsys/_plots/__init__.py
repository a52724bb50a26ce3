"""The plotting functions. Matplotlib is imported only when a plot is drawn."""
