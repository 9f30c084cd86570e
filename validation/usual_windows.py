"""FreeSolv's 20 states with one length for each, run by hand as its users do."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from discrete_control import free_energy
from discrete_control.engines.gromacs.options import Options
from ethanol import children_seconds, gmx

# From the molecule to the ghost.
COUL = [0, 0.25, 0.5, 0.75, *[1] * 16]
VDW = [0] * 5 + [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1]
INTERVAL = 0.2  # ps between samples, as in FreeSolv
SETTLING = 5.0  # ps at each state, which is no more than our own windows get


@dataclass(frozen=True)
class UsualWindows:
    """What a run of those states gave, and what it took in all."""

    free_energy: float
    error: float
    length: float  # of each window, without its settling
    seconds: float

    def length_for(self, error: float) -> float:
        return self.length * (self.error / error) ** 2

    def time(self, length: float) -> float:
        """Return the simulated time that windows of another length would take."""
        return len(VDW) * (SETTLING + length)

    def cpu_seconds(self, length: float) -> float:
        return self.seconds * self.time(length) / self.time(self.length)


def run_usual_windows(
    pool: Executor, files: Mapping[str, str], folder: Path, length: float
) -> UsualWindows:
    """Run the system of a study's `gromacs` section. The error is ours, by MBAR."""
    folder.mkdir()
    tasks = [pool.submit(_run, files, folder, state, length) for state in range(len(VDW))]
    seconds = sum(task.result() for task in tasks)
    found = free_energy(sorted(folder.glob("window*.xvg")))
    return UsualWindows(found.free_energy, found.free_energy_error, length, seconds)


def _run(files: Mapping[str, str], folder: Path, state: int, length: float) -> float:
    """Minimize, settle and sample one state, and return the CPU seconds."""
    own = Options.parse(Path(files["settings"]).read_text())
    step, is_growing = own.number("dt"), own.get("couple-lambda0") == "none"
    vectors = {
        f"{name}-lambdas": " ".join(f"{1 - x:g}" for x in values[::-1])
        if is_growing
        else " ".join(map(str, values))
        for name, values in {"coul": COUL, "vdw": VDW}.items()
    }
    every, before = round(INTERVAL / step), children_seconds()
    own = own.changed(vectors | {"init-lambda-state": state, "calc-lambda-neighbors": -1})
    own = own.changed({"nstdhdl": every, "nstcalcenergy": every, "ld-seed": state + 1})
    own = own.changed({"nstlog": 0, "nstenergy": 0})
    stages: dict[str, dict[str, object]] = {
        "minimized": {"integrator": "steep", "nsteps": 200, "nstdhdl": 0},
        "settled": {"nsteps": round(SETTLING / step), "nstdhdl": 0},
        "window": {"nsteps": round(length / step)},
    }
    structure = files["structure"]
    for stage, changes in stages.items():
        stem = folder / f"{stage}{state:02}"
        stem.with_suffix(".mdp").write_text(own.changed(changes).text)
        inputs = "-f", stem, "-c", structure, "-p", files["topology"], "-maxwarn", "1"
        gmx(folder, "grompp", *inputs, "-po", f"{stem}.out.mdp", "-o", stem)
        gmx(folder, "mdrun", "-deffnm", stem, "-nt", "1", "-pin", "off")
        structure = f"{stem}.gro"
    return children_seconds() - before
