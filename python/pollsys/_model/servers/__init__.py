"""The rules that take a server away from its work: resting, shifts and breakdowns."""
