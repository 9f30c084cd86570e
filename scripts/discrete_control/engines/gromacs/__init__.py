"""GROMACS as an engine. It is asked what the user's files mean, and nothing is guessed from them.

A *component* is one of its λs, such as coul or vdw. A *vector* lists a component at each of several
*states*. A *switch* is one driven run. The files of a run share a *stem*: stem.mdp, stem.tpr and so
on. A *ghost* is an atom that has neither a charge nor a repulsive core.
"""
