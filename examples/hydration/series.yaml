# Three hydration free energies. build_gromacs.py writes the files.
legs: legs.tsv
gromacs:
  settings: data/series.mdp
energy_unit: kcal/mol
error: 0.3 # in kT
