# An edge of two legs, by windows and by switches, for the cluster test.
legs: small_legs.tsv
simulator: ../examples/simulator/bead.py
controls:
  lambda: {start: -2, end: -1.8}
error: 0.3
