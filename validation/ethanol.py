"""The example's ethanol in GROMACS, run by hand as a user without `free-energy` would run it."""

import os
import resource
import runpy
import subprocess
from dataclasses import dataclass
from pathlib import Path

from discrete_control.engines.gromacs.options import Options

EXAMPLE = Path(__file__).parent.parent / "examples/hydration"
TIME_STEP, DURATION, SPACING, EQUILIBRATION = 0.004, 10.0, 4.0, 20.0
WAYS = "forward", "reverse"
STATES = {
    "staged": "vdw-lambdas = 0 0.33333 0.66667 1 1 1\ncoul-lambdas = 0 0 0 0 0.5 1\n",
    "concerted": "",
}


def build(folder: Path) -> None:
    runpy.run_path(str(EXAMPLE / "build_gromacs.py"))["main"](folder)


def children_seconds() -> float:
    """Return the CPU time of the processes that this one has waited for."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def gmx(folder: Path, *words: str | Path) -> None:
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    command = ["gmx", "-quiet", "-nobackup", *words]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr[-2000:])


def length(duration: float) -> str:
    return f"nsteps = {round(duration / TIME_STEP)}\n"


@dataclass(frozen=True)
class Ethanol:
    folder: Path
    path: str  # a key of STATES

    def run(self, name: str, *texts: str, start: tuple[str | Path, ...] = ()) -> float:
        """Return the CPU seconds. Each text has .mdp lines, which replace earlier ones."""
        options = Options.parse((self.folder / f"{self.path}.mdp").read_text())
        for text in "nstlog = 0\nnstenergy = 0\nld-seed = 1", *texts:
            options = options.changed(text)
        stem, before = self.stem(name), children_seconds()
        stem.with_suffix(".mdp").write_text(options.text)
        structure = () if "-c" in start else ("-c", "conf.gro")
        gmx(
            self.folder,
            "grompp",
            "-f",
            stem,
            "-po",
            f"{stem}.out.mdp",
            "-o",
            stem,
            *structure,
            *start,
        )
        gmx(self.folder, "mdrun", "-deffnm", stem, "-nt", "1", "-pin", "off")
        return children_seconds() - before

    def stem(self, name: str) -> Path:
        return self.folder / f"{self.path}-{name}"

    def at_end(self, way: str) -> str:
        if not STATES[self.path]:
            return f"init-lambda = {WAYS.index(way)}\n"
        state = 5 * WAYS.index(way)
        return f"{STATES[self.path]}init-lambda-state = {state}\ncalc-lambda-neighbors = 0\n"

    def even_ramp(self, way: str, stride: int) -> str:
        pace = (1 - 2 * WAYS.index(way)) * (1 - 1e-10) * TIME_STEP / DURATION
        rows = f"nstdhdl = {stride}\nnstcalcenergy = {stride}\n"
        return f"{self.at_end(way)}{length(DURATION)}{rows}delta-lambda = {pace:.12e}\n"

    def equilibrate(self, name: str, state: str, duration: float, output: str) -> float:
        minimized = f"{name}-minimized"
        seconds = self.run(minimized, state, "integrator = steep\nnsteps = 200")
        start = "-c", self.stem(minimized).with_suffix(".gro")
        return seconds + self.run(
            name, state, length(EQUILIBRATION + duration), output, start=start
        )

    def make_starts(self, runs: int, way: str) -> float:
        stride = round(SPACING / TIME_STEP)
        output = f"nstxout = {stride}\nnstvout = {stride}\nnstdhdl = 0"
        return self.equilibrate(way, self.at_end(way), runs * SPACING, output)

    def switch(self, name: str, way: str, lines: str, run: int) -> float:
        frame = (
            "-t",
            self.stem(way).with_suffix(".trr"),
            "-time",
            str(EQUILIBRATION + run * SPACING),
        )
        seed = f"continuation = yes\nld-seed = {run + 1000 * len(name)}"
        return self.run(f"{name}-{way}-{run}", lines, seed, start=frame)

    def files(self, name: str) -> list[str]:
        return [f"{self.stem(name)}-{way}-*.xvg" for way in WAYS]
