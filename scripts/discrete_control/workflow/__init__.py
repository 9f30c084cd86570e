"""What the Snakefile and its jobs need.

A *start* is here one beginning of a free energy's loop, and not a state from which a run begins. In
each *turn* of a start, one job notes which jobs are missing, and each of those leaves a *receipt*.
The groups of a series are dealt out to *lanes*, which each take turns.
"""
