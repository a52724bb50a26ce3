"""The exact methods for mean waits, losses and covariances."""
