"""Other people's files: windows and runs to read, and schedules to write.

A *component* is one of the alchemical λs, such as coul or vdw. In GROMACS, a *vector* lists one
component at each of several states, and a *pull* is a restraint whose center is its *reference*. In
*slow growth*, an alchemical λ moves during the run. A *clock* is a column of times or counts. Text
is *tidy* if it is an engine's header and then only whole rows of numbers.
"""
