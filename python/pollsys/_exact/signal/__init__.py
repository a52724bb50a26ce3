"""The exact solution of a fixed-time traffic signal with constant service times (headways).

A lane is one queue at the signal. The timing of the signal does not depend on the traffic, so each
lane is solved separately. The module `counts` gives the distribution of the number of arrivals in
an interval, and `walk` gives the random walk that the queue length makes from one headway to the
next. The module `lanes` follows that walk through the green and red periods of a cycle, and
`results` computes the performance measures of a whole model.
"""
