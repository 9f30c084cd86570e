"""From users' time series, one for each value of λ, to checked estimates of the autocovariance.

A window's *facts* are what its file or the user states about it. Its *sums* are taken over blocks
of time, and give its autocovariance.
"""
