"""Prepares a simulation: turns a model into the input of the C++ engines, and sizes the run.

That input is called the plan. This package also finds the reasons to refuse a model or to warn
about it before it is simulated.
"""
