"""Design a protocol for a system, find how much work it saves, and list the doubts about that.

The *evidence* is a system's equilibrium statistics (its *dataset*), with the means to judge their
noise. A *scheme* says what a design may change: "space" for the steps, "time" for the dwells,
"full" for both, or "naive" for nothing. A *goal* bounds the mean of some quantity after the last
step. A *race* compares candidate protocols in rounds of driven runs.
"""
