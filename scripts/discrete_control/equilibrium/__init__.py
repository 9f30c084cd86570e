"""From windows of equilibrium samples to the table of the force's autocovariance.

A window is a time series at one value of the control λ, and the force is −∂E/∂λ.
"""
