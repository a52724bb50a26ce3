"""Checkpoints: the file that saves a sweep's results, and the checks made on resuming it."""
