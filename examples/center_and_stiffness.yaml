# Two controls: a trap moves and stiffens. The stiffness may overshoot on the way.
energy: stiffness/2*(x - center)^2
controls:
  center: {start: 0, end: 2}
  stiffness: {start: 1, end: 4, range: [0.5, 8]}
diffusion: 1
steps: 8
duration: 3
