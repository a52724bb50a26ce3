"""Reading of arguments that are given as dicts, Series or DataFrames, by their labels."""
