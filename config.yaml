# Override any of these with --configfile FILE or --config 'paper={barrier: 4}'.

seed: 1  # of every random number in the run

# The paper gives no values for its system. These are ours.
paper:
  trap_stiffness: 16  # k, in energy / length²
  barrier: 2  # E‡, in energy
  period: 1  # ℓ, in length
  periods: 3  # how many periods a protocol crosses, from λ = 0
  beta: 1  # 1 / kT, in 1 / energy
  diffusion: 1  # D, in length² / time
  steps_per_period: [4, 6, 8, 12]  # N_p: the grid's first axis
  step_durations: [0.125, 0.25, 0.5, 1, 2, 4, 8, 16]  # τ̃: mean dwell / mean relaxation time
  continuum_steps: [4, 8, 16, 32, 75]  # N_p in Figure 5

sampling:
  mesh_points: 32  # values of λ to simulate
  relative_error: 0.002  # standard error of C(λ, t), as a share of C(λ, 0)
  max_steps: 1.0e+10  # budget of walker steps per job; a job that runs out says so
  replicas: 1  # independent jobs per mesh point, which meet the error together
  trajectories: 8192  # driven trajectories per protocol

studies: []  # your own study files; each goes to results/<its stem>/
rules: []  # your own Snakemake files, which may add to the report
