"""Interpolate the force's autocovariance between the values of λ and the lags that were sampled.

A *mode* is one decaying or oscillating part of a curve, found by a fit. A *track* joins the
windows' modes along λ.
"""
