"""The exact solution of a fixed-time signal whose lanes have constant service times, or headways.

The lights ignore the traffic, so each lane is solved on its own. `counts` gives the number of
arrivals in a time, `walk` the random walk that a queue makes from headway to headway, `lanes` the
way of that walk through the greens and reds of a cycle, and `results` the figures of a model.
"""
