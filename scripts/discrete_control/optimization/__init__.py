"""Searches for the protocol that minimizes an estimate of the excess work, or another number.

A *scheme* says what may change: the points in "space", the dwells in "time", both in "full", and
nothing in "naive". The rest stays as in the naive protocol. A search's *variables* are the parts
that may change, as a vector.
"""

SCHEMES = ("naive", "time", "space", "full")
