"""The costs: ways to estimate a protocol's mean excess work in kT, and its gradient.

Step i moves the controls from λ_i by Δ_i, and C(λ, t) is the table. The *shortfall* is how far the
mean force is behind equilibrium. Each step adds to it, and it decays in each dwell. It is shared
out over *tracks*: parts of the force that each decay in their own way.
"""
