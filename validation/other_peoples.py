"""Other people's GROMACS inputs, made ready with only the edits that GROMACS itself demands."""

import os
import re
import shutil
from pathlib import Path

from ethanol import gmx

KCAL_PER_KT = 0.0019872043 * 298.15
# FreeSolv's calculated hydration free energies, in kcal/mol. Its λ removes the molecule.
HYDRATION = {"methane": 2.45, "methanol": -3.49, "benzene": -0.81, "toluene": -0.79}
SHORTER = {"rlist": 0.9, "rcoulomb": 0.9, "rvdw": 0.9, "rvdw-switch": 0.8, "pme_order": 4}
SHORTER |= {"fourierspacing": 0.12, "ewald_rtol": 1e-5, "lincs-order": 4, "nstcomm": 100}
_WATER_TYPES = "OW OW 8 16.00 0 A 0.315061 0.636386\nHW HW 1 1.008 0 A 0 0\n"  # TIP3P


def sample_data(name: str) -> Path:
    folder = Path(os.environ.get("DISCRETE_CONTROL_SAMPLE_DATA", "absent"), name)
    if not folder.is_dir():
        raise SystemExit(f"this check needs {name}/ under DISCRETE_CONTROL_SAMPLE_DATA")
    return folder.absolute()


def with_values(settings: str, values: dict[str, object]) -> str:
    for name, value in values.items():
        settings = re.sub(rf"(?m)^({name}\s*=).*", rf"\g<1> {value}", settings)
    return settings


def _as_gromacs_demands(settings: str) -> str:
    switch = "vdw-type = Cut-off\nvdw-modifier = Potential-switch"
    return with_values(re.sub(r"(?im)^vdw-type\s*=\s*switch", switch, settings), {"sc-power": 1})


def freesolv(molecule: str, folder: Path, is_shorter: bool = False) -> dict[str, str]:
    """Put a molecule of FreeSolv into water, and return the `gromacs` section of its study.

    With `is_shorter`, the cutoffs and PME are those of SHORTER, and the box is smaller.
    """
    data = sample_data("freesolv")
    folder.mkdir(parents=True, exist_ok=True)
    topology = (data / f"{molecule}.top").read_text()
    topology = topology.replace("[ moleculetype ]", f"{_WATER_TYPES}\n[ moleculetype ]", 1)
    topology = topology.replace("[ system ]", '#include "amber99.ff/tip3p.itp"\n[ system ]')
    (folder / "topol.top").write_text(topology.rstrip() + "\n")
    settings = _as_gromacs_demands((data / "prod.X.mdp").read_text())
    (folder / "prod.mdp").write_text(with_values(settings, dict(SHORTER) if is_shorter else {}))
    box = "2.1" if is_shorter else "2.7"
    gmx(folder, "editconf", "-f", data / f"{molecule}.gro", "-o", "alone.gro", "-box", box)
    gmx(folder, "solvate", "-cp", "alone.gro", "-cs", "-p", "topol.top", "-o", "conf.gro")
    files = {"topology": "topol.top", "structure": "conf.gro", "settings": "prod.mdp"}
    return {key: str(folder / name) for key, name in files.items()}


def pmx_edge_in_vacuum(folder: Path) -> dict[str, str]:
    """Put pmx's hybrid ligand into an empty box, and return the `gromacs` section of its study."""
    data = sample_data("pmx_edge")
    folder.mkdir(parents=True, exist_ok=True)
    for name in "ffmerged.itp", "merged.itp":
        shutil.copyfile(data / name, folder / name)
    molecule = re.findall(r"(?m)^\s*(\w+)\s+3\s*$", (data / "merged.itp").read_text())[0]
    (folder / "topol.top").write_text(
        '[ defaults ]\n1 2 yes 0.5 0.8333\n#include "ffmerged.itp"\n#include "merged.itp"\n'
        f"[ system ]\nedge\n[ molecules ]\n{molecule} 1\n"
    )
    # A vacuum has no pressure to hold.
    settings = with_values((data / "ti_l0.mdp").read_text(), {"Pcoupl": "no"})
    (folder / "ti.mdp").write_text(_as_gromacs_demands(settings))
    gmx(folder, "editconf", "-f", data / "mergedA.pdb", "-o", "conf.gro", "-box", "3.6")
    files = {"topology": "topol.top", "structure": "conf.gro", "settings": "ti.mdp"}
    return {key: str(folder / name) for key, name in files.items()}
