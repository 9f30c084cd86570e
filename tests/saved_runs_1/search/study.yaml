simulator: bowl.py
controls:
  c: {start: 0, end: 1}
steps: 2
duration: 1
budget: 20000
