"""A reader for each kind of file that holds windows: time series in equilibrium at fixed λ."""
