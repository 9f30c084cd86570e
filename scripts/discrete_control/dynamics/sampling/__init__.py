"""Plan and simulate a model's windows.

A window gives C from pairs of samples that lie a lag apart. The earlier time of a pair is its
*origin*, and the last lag is the window's *horizon*. The *mesh* is the set of the windows' points.
"""
