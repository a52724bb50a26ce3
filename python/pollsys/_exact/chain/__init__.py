"""The Markov chain of the queue lengths. cpp/chain applies it, and this package solves it."""
