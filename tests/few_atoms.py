"""GROMACS systems of a few atoms, each with an exact ΔF."""

import json
import math
import stat
from pathlib import Path

import numpy as np

KT = 0.008314462618 * 300
SETTINGS = {"integrator": "sd", "dt": 0.002, "tc-grps": "System", "tau-t": 0.1, "ref-t": 300}
SETTINGS |= {"verlet-buffer-tolerance": -1, "comm-mode": "none"}
GROMACS = {"topology": "topol.top", "structure": "conf.gro", "settings": "own; $x.mdp"}
GROMACS |= {"equilibration": 2, "spacing": 1}

# Two atoms on a spring of no length, which stiffens ninefold.
SPRING = "[ atoms ]\n1 A 1 M A 1 0 12\n2 A 1 M A 2 0 12\n[ bonds ]\n1 2 6 0 500 0 4500\n"
SPRING_FREE_ENERGY = 1.5 * math.log(9)
# Two free atoms, for a pull coordinate to hold.
PAIR = "[ atoms ]\n1 A 1 M A 1 0 12\n2 A 1 M A 2 0 12\n"
PULL = {"pull": "yes", "pull-ngroups": 2, "pull-group1-name": "one", "pull-group2-name": "two"}
PULL |= {"pull-coord1-groups": "1 2", "pull-coord1-geometry": "distance", "pull-coord1-k": 200}


def restrained_pair(reference, stiffness):
    """The free energy of the pair in a restraint on its distance, up to a constant."""
    r = np.linspace(0, 2, 4001)
    return -math.log(np.trapezoid(r**2 * np.exp(-stiffness / 2 * (r - reference) ** 2 / KT), r))


def structure(*xs, box=4):
    atoms = [f"{1:5}{'M':5}{'A':>5}{n:5}{x:8.3f}{1:8.3f}{1:8.3f}\n" for n, x in enumerate(xs, 1)]
    return "".join([f"atoms\n{len(xs)}\n", *atoms, f"{box} {box} {box}\n"])


def write(molecule=SPRING, options=(), xs=(1, 1.1), gromacs=(), others="", **keys):
    """Write the system and mine.yaml. `others` has further molecules, with their counts."""
    types = "[ defaults ]\n1 2\n[ atomtypes ]\nA 12 0 A 0 0\nL 12 0 A 0.3 0.5\n"
    more, _, counts = others.partition("[ molecules ]\n")
    Path("topol.top").write_text(
        f'{types}#include "own.itp"\n{more}[ system ]\nfew\n[ molecules ]\nM 1\n{counts}'
    )
    Path("own.itp").write_text(f"[ moleculetype ]\nM 1\n{molecule}")
    Path("conf.gro").write_text(structure(*xs))
    numbers = " ".join(str(n + 1) for n in range(len(xs)))
    Path("index.ndx").write_text(f"[ System ]\n{numbers}\n[ one ]\n1\n[ two ]\n2\n")
    lines = [f"{name} = {value}\n" for name, value in (SETTINGS | dict(options)).items()]
    Path(GROMACS["settings"]).write_text("".join(lines))
    study = {"gromacs": GROMACS | {"index": "index.ndx"} | dict(gromacs), "error": 0.2}
    study |= {"duration": 1, "sampling": {"batches": 2}} | keys
    Path("mine.yaml").write_text(json.dumps({k: v for k, v in study.items() if v is not None}))
    return "mine.yaml"


def wrapper(*lines):
    """Write ./gmxw, which notes each call in calls.log, runs the lines, and then GROMACS."""
    path = Path("gmxw")
    start = [
        "#!/bin/bash",
        'here=$(dirname "$0")',
        'echo "$CUDA_VISIBLE_DEVICES|$*" >>"$here/calls.log"',
    ]
    path.write_text("\n".join([*start, *lines, 'exec gmx "$@"\n']))
    path.chmod(path.stat().st_mode | stat.S_IXUSR)
    return {"command": "./gmxw"}


def calls(word=" mdrun -deffnm run"):
    return [line for line in Path("calls.log").read_text().splitlines() if word in line]
