"""The table of methods, and the public calls that choose from it."""
