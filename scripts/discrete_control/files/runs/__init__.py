"""Readers of driven runs, in which λ moves. Each reports what it has had to assume."""
