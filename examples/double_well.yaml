# A harmonic trap drags a particle over the barrier of a double well. Energies are in kT.
energy: k/2*(x - lambda)**2 + a*(x**2 - 1)**2
parameters: {k: 10, a: 4}
controls:
  lambda: {start: -1.5, end: 1.5}
diffusion: 1
steps: 12
duration: 8
