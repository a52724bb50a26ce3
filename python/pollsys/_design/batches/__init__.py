"""The optimisation of batch sizes."""
