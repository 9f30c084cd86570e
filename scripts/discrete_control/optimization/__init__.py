"""Searches for the protocol that minimizes an estimate of the excess work, or another number."""

# What a search may change: nothing, the dwells, the steps, or both.
SCHEMES = ("naive", "time", "space", "full")
