gromacs: {topology: topol.top, structure: conf.gro, settings: run.mdp, equilibration: 2, spacing: 1}
controls:
  bonded: {start: 0, end: 1}
duration: 1
error: 0.25
sampling: {batches: 1}
