"""Writers of schedules.

A schedule's `components` are those of an alchemical λ; its `centers` and `stiffnesses` are those of
restraints. The *stride* is GROMACS's `nstdhdl`, the time steps between evaluations of dH/dλ.
"""
