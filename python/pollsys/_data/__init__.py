"""Building models from a user's DataFrames: tables of queues, and logs of customers."""
