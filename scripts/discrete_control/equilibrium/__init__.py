"""From windows of equilibrium samples to the table of the force's autocovariance.

A window's *estimate* holds the mean of its forces and their autocovariance C. A *curve* is C at one
λ, and its first lags, which stand out from the noise, are *trusted*. A *dataset* holds the
estimates of all of a study's windows, and the *mesh* is the set of their values of λ. *Evidence* is
a dataset with the means to tell its signal from its noise. The indices j, k and l run over the
controls.
"""
