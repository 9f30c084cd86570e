"""The compiled Langevin integrator, and the copies of a system, or walkers, that it moves."""

# The walkers in a batch. They fill several registers, so the processor can overlap their steps.
WIDTH = 128
