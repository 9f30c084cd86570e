"""Studies, and the kinds of source that they name.

A source's *evidence* is the table that its windows give, with the means to judge its noise. A
*goal* is a bound on the mean of some formula, its *observable*, after the last step. If a study
states a path, the source's one control is the progress along it.
"""
