"""Free energies from equilibrium windows, and the windows that would give them soonest.

A *chain* is the states in their order along a path. Here, a *series* is samples at one state, and a
window may hold several. A sample's *influence* is how far it moves an estimate.
"""
