"""From users' files to the runs of one protocol: screened, completed and put on one grid.

A *trace* is one run as its file states it, and `stated` is what the user says of the runs. A *way*
is "forward" or "reverse", and `ways` holds the runs of each. A run's *course* is its controls
against time. The *stretch* is the range of the control, from a start to an end, that every kept run
covers.

The *settings* come from GROMACS's .mdp file. SLOW_GROWTH marks its alchemical runs, whose λ may
have several *components*, and PULL marks its pulling runs.
"""
