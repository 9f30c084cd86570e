"""Free energies from equilibrium windows, and the windows that would give them soonest.

A *state* is one value of λ, and a *chain* is the states in their order along a path. A *series* is
samples at one state; a *window* is all the series of a state. A *pair* is two neighboring states. A
sample's *influence* is how far it moves an estimate. The *overlap* of a pair runs from 0 to 1.
"""
