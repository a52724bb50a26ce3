"""The distributions of service, switch-over and other times."""
