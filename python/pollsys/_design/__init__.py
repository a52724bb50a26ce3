"""Design decisions: comparing models, and optimising routes, service limits, batches and stock."""
