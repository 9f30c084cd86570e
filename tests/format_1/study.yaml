energy: k/2*(x - λ)^2
parameters: {k: 9.977356}
controls:
  lambda: {start: 0, end: 1, range: [0, 1]}
energy_unit: kJ/mol
temperature: 300
diffusion: 1
steps: [2, 4]
duration: 0.25
seed: 3
sampling: {mesh_points: 4, relative_error: 0.01, max_steps: 1e9, replicas: 1, trajectories: 1024}
