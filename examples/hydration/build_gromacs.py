"""Write GROMACS's files for small molecules in water: OPLS-AA and TIP3P, from its own library."""

import itertools
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

BOX = 1.862  # nm: that of the water which GROMACS ships, so that the density is right


class Molecule(NamedTuple):
    # Each atom's name, type, charge, mass and position. Heavy hydrogens allow time steps of 4 fs.
    atoms: list[tuple[str, str, float, float, tuple[float, float, float]]]
    bonds: list[tuple[int, int]]


METHANE = Molecule(
    [
        ("C", "opls_138", -0.24, 12, (0.0, 0.0, 0.0)),
        ("H1", "opls_140", 0.06, 3, (0.063, 0.063, 0.063)),
        ("H2", "opls_140", 0.06, 3, (0.063, -0.063, -0.063)),
        ("H3", "opls_140", 0.06, 3, (-0.063, 0.063, -0.063)),
        ("H4", "opls_140", 0.06, 3, (-0.063, -0.063, 0.063)),
    ],
    [(1, 2), (1, 3), (1, 4), (1, 5)],
)
METHANOL = Molecule(
    [
        ("C", "opls_157", 0.145, 12, (0.008, 0.055, 0.0)),
        ("H1", "opls_156", 0.04, 3, (-0.085, -0.003, 0.0)),
        ("H2", "opls_156", 0.04, 3, (0.013, 0.119, 0.089)),
        ("H3", "opls_156", 0.04, 3, (0.013, 0.119, -0.089)),
        ("O", "opls_154", -0.683, 16, (0.117, -0.037, 0.0)),
        ("HO", "opls_155", 0.418, 3, (0.198, 0.013, 0.0)),
    ],
    [(1, 2), (1, 3), (1, 4), (1, 5), (5, 6)],
)
ETHANOL = Molecule(
    [
        ("C1", "opls_135", -0.18, 12, (-0.122, -0.026, 0.0)),
        ("H1", "opls_140", 0.06, 3, (-0.128, -0.089, 0.089)),
        ("H2", "opls_140", 0.06, 3, (-0.128, -0.089, -0.089)),
        ("H3", "opls_140", 0.06, 3, (-0.208, 0.042, 0.0)),
        ("C2", "opls_157", 0.145, 12, (0.008, 0.055, 0.0)),
        ("H4", "opls_140", 0.06, 3, (0.013, 0.119, 0.089)),
        ("H5", "opls_140", 0.06, 3, (0.013, 0.119, -0.089)),
        ("O", "opls_154", -0.683, 16, (0.117, -0.037, 0.0)),
        ("HO", "opls_155", 0.418, 3, (0.198, 0.013, 0.0)),
    ],
    [(1, 2), (1, 3), (1, 4), (1, 5), (5, 6), (5, 7), (5, 8), (8, 9)],
)

# The molecule appears from a ghost. λ and the length of a run are left to discrete-control.
SETTINGS = """integrator = sd
dt = 0.004
tc-grps = System
tau-t = 2
ref-t = 298
constraints = h-bonds
coulombtype = reaction-field
rcoulomb = 0.8
rvdw = 0.8
verlet-buffer-tolerance = -1
rlist = 0.9
nstlist = 10
free-energy = yes
couple-lambda0 = none
couple-lambda1 = vdw-q
sc-power = 1
sc-alpha = 0.3
sc-sigma = 0.25
"""
FOR_ETHANOL = "couple-moltype = ethanol\ncouple-intramol = yes\n"
# For hydration free energies, on a path that this file states itself.
FOR_THE_SERIES = """couple-moltype = solute
couple-intramol = no
DispCorr = EnerPres
vdw-lambdas = 0 1 1
coul-lambdas = 0 0 1
"""


def chains(molecule: Molecule, length: int) -> list[tuple[int, ...]]:
    """Return every row of that many bonded atoms, once."""
    return [
        atoms
        for atoms in itertools.permutations(range(1, len(molecule.atoms) + 1), length)
        if atoms[0] < atoms[-1]
        and all((min(pair), max(pair)) in molecule.bonds for pair in itertools.pairwise(atoms))
    ]


def topology(molecule: Molecule, title: str) -> str:
    lines = ['#include "oplsaa.ff/forcefield.itp"', '#include "oplsaa.ff/tip3p.itp"']
    lines += ["[ moleculetype ]", f"{title} 3", "[ atoms ]"]
    for number, (name, kind, charge, mass, _) in enumerate(molecule.atoms, 1):
        lines.append(f"{number} {kind} 1 MOL {name} {number} {charge} {mass}")
    sections: dict[str, list[tuple[int, ...]]] = {
        "bonds": [(*atoms, 1) for atoms in chains(molecule, 2)],
        "pairs": [(atoms[0], atoms[3], 1) for atoms in chains(molecule, 4)],
        "angles": [(*atoms, 1) for atoms in chains(molecule, 3)],
        "dihedrals": [(*atoms, 3) for atoms in chains(molecule, 4)],
    }
    for section, rows in sections.items():
        lines += [f"[ {section} ]", *(" ".join(map(str, row)) for row in rows)]
    return "\n".join([*lines, "[ system ]", title, "[ molecules ]", f"{title} 1", ""])


def put_in_water(molecule: Molecule, title: str, folder: Path) -> None:
    """Write topol.top and conf.gro. `title` is the molecule's name in them."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "topol.top").write_text(topology(molecule, title))
    atoms = [
        f"{1:5}{'MOL':5}{atom[0]:>5}{number:5}" + "".join(f"{x + BOX / 2:8.3f}" for x in atom[4])
        for number, atom in enumerate(molecule.atoms, 1)
    ]
    lines = [title, str(len(atoms)), *atoms, f"{BOX} {BOX} {BOX}", ""]
    (folder / "alone.gro").write_text("\n".join(lines))
    command = "solvate -cp alone.gro -cs -p topol.top -o conf.gro"
    subprocess.run(
        ["gmx", "-nobackup", *command.split()], cwd=folder, check=True, capture_output=True
    )


def main(folder: Path) -> None:
    put_in_water(ETHANOL, "ethanol", folder)
    (folder / "concerted.mdp").write_text(f"{SETTINGS}{FOR_ETHANOL}sc-coul = yes\n")
    (folder / "staged.mdp").write_text(f"{SETTINGS}{FOR_ETHANOL}sc-coul = no\n")
    for name, molecule in {"methane": METHANE, "methanol": METHANOL, "ethanol": ETHANOL}.items():
        put_in_water(molecule, "solute", folder / name)
    (folder / "series.mdp").write_text(f"{SETTINGS}{FOR_THE_SERIES}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("data"))
