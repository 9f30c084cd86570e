"""The method of switches: driven runs both ways, whose schedule is learned on the way.

A round is the runs of one schedule, in batches. A *way* is "forward" or "reverse". A *timing* is a
protocol whose one control is the progress along the path, and a *model* returns its dissipation.
Its *price* is the simulated time that it needs for a fixed error in ΔF. The *overhead* is the time
that a run costs beside its duration. The *overlap* says how far the forward works and the negated
reverse works cover the same values. The *stride* is the time steps between GROMACS's rows of dH/dλ.
"""
