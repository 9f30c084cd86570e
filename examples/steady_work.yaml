# The double well again, for a work that varies little from run to run.
simulator: steady_work.py
controls:
  lambda: {start: -1.5, end: 1.5}
steps: 6
duration: 2
