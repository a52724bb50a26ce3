"""Solves a polling model numerically, as a Markov chain of its queue lengths.

The state is each queue's length and arrival phase, at the instants when the server decides what to
do next. The states form a grid with one axis for each queue. Unless a queue has a small buffer, its
axis ends at a truncation level: a largest length, at which arrivals are turned away.

The server's visits and switch-overs are called tasks. One step of the chain, called a sweep, moves
the probability mass through each task in turn. The C++ code in cpp/chain makes the sweeps, and this
package finds the stationary distribution (or measure) from them.

graph.py           the server's visits and switch-overs, as a graph of tasks
uniformisation.py  service and switch-over times, as numbers of uniformised arrival steps
layout.py          the first truncation levels, and the estimated cost of a grid
truncated.py       the chain on one grid, and the figures that follow from a measure on it
stationary.py      the stationary measure on one grid
solver.py          the sequence of growing grids
parameters.py      the constants that tune all of these
results.py         the ChainSolution that the user gets
"""
