"""Design decisions: comparing models, and optimising routes, limits, batch sizes and stock."""
