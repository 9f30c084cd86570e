"""Plan and simulate a model's windows, which are time series in equilibrium at fixed λ."""
