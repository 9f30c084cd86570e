"""From users' time series, one for each value of λ, to checked estimates of the autocovariance."""
