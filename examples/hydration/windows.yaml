# Ethanol appears in water: first its atoms, then their charges. build_gromacs.py writes the files.
gromacs:
  topology: data/topol.top
  structure: data/conf.gro
  settings: data/staged.mdp
controls:
  vdw: {start: 0, end: 1}
  coul: {start: 0, end: 1}
path: [{vdw: 1, coul: 0}]
error: 0.3
