"""The simulator of polling models, which drives the C++ engines and analyses their output.

`planning` turns a model into the engines' input, `running` runs the engines, `estimation` computes
estimates and confidence intervals from their sums, and `results` presents those to the user.
"""
