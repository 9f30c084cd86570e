"""A model in motion: solved exactly, or simulated.

A *point* is a value of the controls λ, and C is the equilibrium autocovariance of the forces. A
*node* is a discrete state or a cell of a grid, and a *bond* joins two between which the system
hops. A *walker* is an independent copy of a simulated system. A *kernel* is a compiled inner loop.
"""
