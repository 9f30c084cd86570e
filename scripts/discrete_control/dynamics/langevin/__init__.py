"""The compiled Langevin integrator, and the walkers that it moves.

Walkers move in *batches* of WIDTH. Arithmetic on a Vector writes an LLVM instruction, which later
acts on several walkers at once, one in each *lane*. A *word* is a 32-bit integer.
"""

# The walkers in a batch. They fill several registers, so the processor can overlap their steps.
WIDTH = 128
