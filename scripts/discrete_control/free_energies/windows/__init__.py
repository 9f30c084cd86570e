"""The method of windows: equilibrium samples at states that are placed, and given time, as needed.

The first round is a *sweep*: a brief visit to many states, from each end of the path. Each later
one extends the windows. A state is named by its progress along the path. Where an engine carries
its system on, each state has a *line* from each end, and two that disagree show a trapped state.
"""
