# The whole workflow in little time, with a grid that lacks Figure 3's cell.
paper:
  steps_per_period: [4]
  step_durations: [1]
  continuum_steps: [4, 6]
sampling:
  mesh_points: 8
  relative_error: 1e-2
  trajectories: 2048
