"""Interpolate the force's autocovariance between the values of λ and the lags that were sampled."""
