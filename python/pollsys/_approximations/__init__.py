"""Heavy-traffic limits, and approximations of the mean waits."""
