"""From the sums of a run to estimates and confidence intervals."""
