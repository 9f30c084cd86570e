"""What only an instrument's runs need: cutting a recording, drift, and the molecule's own ΔG.

A *recording* is the control and the gradient against time, without a break between runs. In it, a
*pull* is one passage of the control, a *pause* is the wait between two pulls, and a *hold* is a
long stay at one value. A *branch* is the gradient against the control in one state of the molecule.
"""
