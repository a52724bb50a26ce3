"""Support for scipy.stats distributions as service, switch-over and other times."""
