"""The conditions under which a model has finite mean waits."""
