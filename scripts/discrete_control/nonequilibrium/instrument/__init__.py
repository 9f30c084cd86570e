"""What only an instrument's runs need: cutting a recording, drift, and the molecule's own ΔG.

A *pull* is one passage of the control, a *pause* the wait between two, and a *hold* a long stay. A
pull is *sound* if it can be used. The *reading* is the tension, or under a set force the extension.
"""
