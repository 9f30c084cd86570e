"""From force series to the table C(λ, t)."""
