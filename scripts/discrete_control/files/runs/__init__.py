"""Readers of driven runs, in which λ moves. Each reports what it has had to assume.

A `Trace` is one run as its file states it. `stated` holds what the user says of the files.
"""
