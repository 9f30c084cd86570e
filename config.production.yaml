# A finer, wider run for a cluster: snakemake --configfile config.production.yaml

paper:
  steps_per_period: [3, 4, 6, 8, 12, 16, 24]
  step_durations: [0.0625, 0.125, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 8, 16]

sampling:
  mesh_points: 64
  relative_error: 0.0005
  max_steps: 1.0e+11
  replicas: 4
  trajectories: 65536
