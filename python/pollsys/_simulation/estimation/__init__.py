"""Turns the totals that a simulation has counted into estimates and confidence intervals."""
