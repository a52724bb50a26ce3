"""The Markov chain of the queue lengths, which cpp/chain applies and this package solves.

The state is each queue's length and arrival phase, at the instants when the server decides what to
do next. The states form a grid with one axis for each queue. The axis of a queue without a small
buffer ends at a truncation level, where arrivals are turned away. One step of the chain is a sweep
over the graph of the server's tasks.

graph.py           the server's visits and switch-overs, as a graph of tasks
uniformisation.py  service and switch-over times, as numbers of uniformised arrival steps
layout.py          the first truncation levels, and the estimated cost of a grid
truncated.py       the chain on one grid, and the figures that follow from a measure on it
stationary.py      the stationary measure on one grid
solver.py          the sequence of growing grids
parameters.py      the constants that tune all of these
results.py         the ChainSolution that the user gets
"""
