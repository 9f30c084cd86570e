"""Equilibrate and drive the user's GROMACS system. Only λ, the length and the output change.

A switch is one driven run, in which λ follows a schedule from one end to the other. Each switch
starts from its own frame of an equilibrium run at the end that it leaves.
"""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from discrete_control.engines.gromacs_program import GromacsProgram
from discrete_control.engines.settings import GromacsSettings
from discrete_control.errors import InputError, blame
from discrete_control.files.runs import mdp
from discrete_control.files.runs.catalog import read_runs
from discrete_control.files.runs.trace import Stated
from discrete_control.files.schedules import gromacs
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.nonequilibrium.intake.course import Course
from discrete_control.nonequilibrium.intake.row_spacing import thinning_changes
from discrete_control.nonequilibrium.intake.run import Run
from discrete_control.nonequilibrium.rounds.batch import Batch, BatchWork, Starts
from discrete_control.seeds import derived_seed
from discrete_control.storage import replacing_folder
from discrete_control.units import thermal_energy

# The user's values for these are dropped, since the schedule sets λ.
_LAMBDA_OPTIONS = ["init-lambda", "init-lambda-state", "delta-lambda", "foreign-lambda"]
_LAMBDA_OPTIONS += [f"{name}-lambdas" for name in mdp.COMPONENTS]
_NO_OUTPUT = mdp.parse_options("""
    nstxout = 0
    nstvout = 0
    nstfout = 0
    nstxout-compressed = 0
    nstlog = 0
    nstenergy = 0
    nstdhdl = 0
    nstcalcenergy = 100
    tinit = 0
    init-step = 0
    free-energy = yes
    calc-lambda-neighbors = 0
    separate-dhdl-file = yes
    dhdl-derivatives = yes
    dhdl-print-energy = no
    gen-vel = no
    continuation = yes
""")
_MINIMIZATION = mdp.parse_options("integrator = steep\nnsteps = 200\ncontinuation = no\nmts = no")


class GromacsSystem:
    """The user's system, with the options, time step and temperature of their .mdp file."""

    def __init__(self, settings: GromacsSettings) -> None:
        self.settings, self.program = settings, GromacsProgram(settings)
        self.options = mdp.read_options(Path(settings.settings))
        with blame(settings.settings):
            self.time_step = mdp.number(self.options, "dt", 0.001)
            if not (temperature := mdp.bath_temperature(self.options)):
                raise InputError("ref-t: it must give one temperature above 0, for every group")
            if not self.time_step > 0:
                raise InputError("dt: it must be above 0")
        self.temperature = temperature

    def held_components(self, moving: list[str]) -> dict[str, float]:
        """Return the value of each λ component that the .mdp file sets and `moving` does not name.

        Raise InputError if the file changes such a component.
        """
        held = {}
        for name in mdp.COMPONENTS:
            with blame(self.settings.settings):
                values = mdp.numbers(self.options, f"{name}-lambdas")
                if len(values) and f"{name}-lambdas" not in moving:
                    if np.ptp(values):
                        raise InputError(
                            f"it moves {name}-lambdas, which is no control of the study; list "
                            f"{name} under controls, and give the order of the moves as path"
                        )
                    held[name] = float(values[0])
        return held

    def check(self, schedule: Schedule) -> None:
        """Let grompp judge a switch, before any time is spent. A failure keeps its log."""
        folder = Path(tempfile.mkdtemp(prefix="discrete-control-"))
        self.program.prepare(folder / "check", self._switch_options(schedule, 1))
        shutil.rmtree(folder)

    def extend_starts(self, schedule: Schedule, starts: Starts) -> None:
        """Go on with the equilibrium run at the end that `schedule` leaves, and save its frames."""
        spacing = self._spacing_steps
        fixed_lambda = (
            self._switch_options(schedule, starts.seed) | _NO_OUTPUT | {"deltalambda": "0"}
        )
        with replacing_folder(starts.folder) as draft:
            last = (
                starts.earlier / "starts"
                if starts.earlier
                else self._equilibrate(draft, fixed_lambda)
            )
            frames = dict.fromkeys(["nstxout", "nstvout"], str(spacing))
            options = fixed_lambda | frames | {"nsteps": str(starts.count * spacing)}
            stem = draft / "starts"
            self.program.prepare(stem, options, "-t", last.absolute().with_suffix(".trr"))
            self.program.run(stem)

    def drive_batch(self, schedule: Schedule, batch: Batch) -> BatchWork:
        """Drive each run from its frame of the equilibrium run, and return the work in kT."""
        assert schedule.ramp_times is not None
        runs, frames = [], (batch.starts / "starts.trr").absolute()
        with replacing_folder(batch.folder) as draft:
            for number in batch.runs:
                stem = draft / f"run{number}"
                options = self._switch_options(schedule, derived_seed(batch.seed, number))
                # grompp takes the first frame from this time on. Frame 0 was the last round's.
                time = (number + 0.5) * self._spacing_steps * self.time_step
                self.program.prepare(stem, options, "-t", frames, "-time", f"{time:.9g}")
                self.program.run(stem)
                runs.append(_read_run(stem))
                for path in draft.glob(f"{stem.name}.*"):
                    if path.name not in (f"{stem.name}.xvg", f"{stem.name}.mdp"):
                        path.unlink()
        # Each run's work so far, at the times of the schedule's points.
        works = [np.interp(schedule.ramp_times, run.course.times, run.work) for run in runs]
        kt = thermal_energy("kJ/mol", self.temperature)
        # The second part tells how the work would change with fewer rows of dH/dλ.
        return BatchWork(np.diff(works) / kt, np.array(list(map(thinning_changes, runs))) / kt)

    @property
    def _spacing_steps(self) -> int:
        """The number of time steps between the saved frames of the equilibrium run."""
        return max(1, round(self.settings.spacing / self.time_step))

    def _equilibrate(self, folder: Path, fixed_lambda: mdp.Options) -> Path:
        """Minimize and equilibrate at a fixed λ, and return the stem of that run's files.

        The switch has passed grompp, so any further warning is about these steps of ours.
        """
        minimized, stem = (folder / "minimized").absolute(), folder / "equilibrated"
        self.program.prepare(minimized, fixed_lambda | _MINIMIZATION, strict=False)
        self.program.run(minimized)
        steps = str(max(1, round(self.settings.equilibration / self.time_step)))
        options = fixed_lambda | dict.fromkeys(["nsteps", "nstxout", "nstvout"], steps)
        seed = str(derived_seed(fixed_lambda["ldseed"]))
        options |= {"genvel": "yes", "gentemp": str(self.temperature), "genseed": seed}
        options |= {"continuation": "no", "ldseed": seed}
        self.program.prepare(stem, options, "-c", f"{minimized}.gro", strict=False)
        self.program.run(stem)
        return stem

    def _switch_options(self, schedule: Schedule, seed: int) -> mdp.Options:
        """Return the user's options, with ours for the schedule, the output and the seed."""
        replaced = set(map(mdp.option_key, _LAMBDA_OPTIONS))
        own = {key: value for key, value in self.options.items() if key not in replaced}
        lines = mdp.parse_options(gromacs.gromacs_lines(replace(schedule, sets_stride=False)))
        rows = dict.fromkeys(["nstdhdl", "nstcalcenergy"], str(schedule.stride))
        return own | _NO_OUTPUT | lines | rows | {"ldseed": str(seed)}


def _read_run(stem: Path) -> Run:
    """Read a finished run's dH/dλ, with the course of λ that its .mdp file set."""
    settings = mdp.read_settings(f"{stem}.mdp")
    (trace,) = read_runs(f"{stem}.xvg", "forward", Stated(), 1)
    assert trace.times is not None
    planned = Course(settings.times, {name: settings.controls[name] for name in trace.gradients})
    return Run(trace, Course(trace.times, planned.at(trace.times)), None)
