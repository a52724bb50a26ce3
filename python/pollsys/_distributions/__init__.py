"""The distributions of waiting times and queue lengths, exact and approximate."""
