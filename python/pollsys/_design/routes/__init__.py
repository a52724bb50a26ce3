"""The optimisation of the order in which the server visits the queues."""
