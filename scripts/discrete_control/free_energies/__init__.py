"""Simulate round after round, until ΔF has a stated error.

The *loop* plans a round from what is on disk, has its jobs run, and assesses the result. A *job* is
a named piece of a round's work, which may wait for other jobs. A *method*, such as switches,
decides what the rounds are and what they show. The *history* is the results of the finished rounds.
A design's race is no free energy, but runs on the same jobs.

The package's name is a plural, since `discrete_control.free_energy` is the public function.
"""
