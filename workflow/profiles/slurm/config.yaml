# snakemake --profile workflow/profiles/slurm. See docs/cluster.md.
executor: slurm
jobs: 100
retries: 2 # each retry asks for more memory and time
rerun-incomplete: true
latency-wait: 60

# Every job has one thread. Capping the cores makes a group run its jobs in turn, on one CPU.
cores: 1

# squeue works with and without accounting. Without it, polling sacct would hang silently.
slurm-status-command: squeue

# The rules state their own memory and run time, from the config.
default-resources:
  mem_mb: 1000
  runtime: 10
  # slurm_account: my-account
  # slurm_partition: my-partition

# A job takes seconds, and the scheduler takes longer than that to start one. The windows and
# driven runs of a simulator may take hours, and stay single jobs.
groups:
  simulate: simulations
  simulate_replica: simulations
  read_window: reading
  pool_replicas: table
  aggregate: table
  optimize: cells
  compare: cells
  motor: cells
  without_noise: cells
  design: designs
  draw_design: designs
  gallery_design: designs
  collect: figures
  check_table: figures
  claims: figures
  figure1: figures
  figure2: figures
  figure3: figures
  figure4: figures
  figure5: figures
  figure6: figures
  figure7: figures
  figure8: figures
  figure9: figures
  figure10: figures
  draw_diagnostics: figures
  draw_grid: figures
group-components:
  simulations: 8
  reading: 16
  cells: 10
  designs: 10
  figures: 20
