simulator: trap.py
controls:
  lambda: {start: 0, end: 1}
steps: 20
duration: 10
error: 0.3
sampling: {batches: 2}
