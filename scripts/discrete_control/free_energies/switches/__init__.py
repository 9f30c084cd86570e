"""The method of switches: driven runs both ways, whose schedule is learned on the way.

A round's runs come in *batches*. A *way* is "forward" or "reverse". A *timing* is a protocol whose
one control is the progress along the path, and a *model* returns its dissipation. The *stride* is
the time steps between GROMACS's rows of dH/dλ.
"""
