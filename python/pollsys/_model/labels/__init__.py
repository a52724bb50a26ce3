"""Input that carries labels: dicts, Series and DataFrames."""
