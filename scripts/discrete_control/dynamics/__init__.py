"""How a model moves: Langevin simulation, the Fokker-Planck equation and closed forms."""
