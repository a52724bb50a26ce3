"""The command line program `pollsys`."""

from pollsys._cli.program import main

__all__ = ["main"]
