"""The public functions such as `solve` and `simulate`, and the table of methods that they use."""
