"""What every study draws.

A *marginal* is the probability density of one coordinate over time. C is the force's
autocovariance.
"""
