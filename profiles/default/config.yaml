# Snakemake reads this on every run. A job that was killed simply runs again.
rerun-incomplete: true
