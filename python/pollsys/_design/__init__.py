"""Decisions: what to change in a model, and what that is worth."""
