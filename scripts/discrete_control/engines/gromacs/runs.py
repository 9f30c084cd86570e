"""Equilibrate and drive a system that has been set up. Whatever is finished on disk is kept.

Each switch starts from its own frame of an equilibrium run at the end that it leaves.
"""

import math
import re
import shutil
import struct
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from discrete_control.engines.gromacs.options import Options
from discrete_control.engines.gromacs.program import CrashError, GromacsProgram
from discrete_control.engines.gromacs.setup import Inputs, Preparation
from discrete_control.engines.requests import Batch, BatchWork, Starts
from discrete_control.errors import InputError, RunError
from discrete_control.files.runs import mdp
from discrete_control.files.runs.catalog import read_runs
from discrete_control.files.runs.trace import Stated
from discrete_control.files.schedules import gromacs
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.nonequilibrium.intake.course import Course
from discrete_control.nonequilibrium.intake.row_spacing import THINNINGS, thinning_changes
from discrete_control.nonequilibrium.intake.run import Run
from discrete_control.seeds import derived_seed
from discrete_control.storage import completing_folder, replacing, set_aside, write_text
from discrete_control.units import thermal_energy

_MINIMIZATION = "integrator = steep\nnsteps = 200\ncontinuation = no\nmts = no"
# The barostats with inertia ring when they start far from equilibrium, so another settles the box.
_SETTLING_BAROSTAT = "pcoupl = C-rescale\ntau-p = 1"
_TEMPERATURE_BIAS = 0.05  # the share by which a long time step may move the kinetic temperature
# sd keeps heating the center of mass, whose degrees of freedom GROMACS may have left uncounted.
_CENTER_FREEDOMS = 3
_SURE = 4  # standard errors
_STEPS_A_SAMPLE = 100  # the fewest time steps between temperatures that count as independent
# In an energy file of single precision, this comes before a frame's version and time.
_FRAME_MARK = struct.pack(">fi", -2e10, -7777777)


@dataclass(frozen=True)
class GromacsRuns:
    """The runs of one system, from its frozen inputs. The times are in ps."""

    setup: Preparation
    inputs: Inputs
    program: GromacsProgram
    equilibration: float
    spacing: float

    def switch_options(self, schedule: Schedule, seed: int) -> Options:
        """Return the options of a run that follows the schedule."""
        lines = gromacs.gromacs_lines(replace(schedule, sets_stride=False))
        rows = {"nstdhdl": schedule.stride, "nstcalcenergy": schedule.stride, "ld-seed": seed}
        return self.setup.options.changed(lines).changed(dict(rows))

    def extend_starts(self, starts: Starts) -> None:
        """Go on with the equilibrium run at one end, and save its frames."""
        spacing = self.setup.steps_in(self.spacing)
        at_end = self.setup.options.changed(self.setup.at_end(starts.is_at_end))
        frames = {"nstxout": spacing, "nstvout": spacing, "nsteps": starts.count * spacing}
        options = at_end.changed({**frames, "ld-seed": starts.seed})
        with completing_folder(starts.folder) as draft:
            if starts.earlier:
                start = self.from_frame(starts.earlier / "starts", None)
            else:
                start = ["-t", self.equilibrate(draft, at_end, starts.is_at_end, starts.seed)]
            self.simulate_for_frames(draft / "starts", options, *start)

    def simulate_for_frames(self, stem: Path, options: Options, *start: str | Path) -> None:
        """Run dynamics whose frames later runs start from, with all that those need."""
        if self._has_inertia:
            spacing = int(options.number("nstxout"))
            every = math.gcd(spacing, int(options.number("nstdhdl")))
            options = options.changed({"nstenergy": spacing, "nstcalcenergy": every})
            options = options.changed("print-nose-hoover-chain-variables = yes")
        self._simulate(stem, options, *start)
        if self._has_inertia:
            _round_frame_times(stem.with_suffix(".edr"))

    def drive_batch(self, schedule: Schedule, batch: Batch) -> BatchWork:
        """Drive each run from its frame of the equilibrium run, and return the work in kT."""
        assert schedule.ramp_times is not None
        batch.folder.mkdir(exist_ok=True)
        works = np.full((len(batch.runs), len(schedule.ramp_times) - 1), np.inf)
        changes, failures = np.zeros((len(batch.runs), len(THINNINGS))), {}
        for row, number in enumerate(batch.runs):
            try:
                run = self._switch(schedule, batch, number)
            except RunError as error:
                failures[row] = str(error)
                continue
            works[row] = np.diff(np.interp(schedule.ramp_times, run.course.times, run.work))
            changes[row] = thinning_changes(run)
        kt = thermal_energy("kJ/mol", self.setup.temperature)
        return BatchWork(
            works / kt, changes / kt, failures, self._starts_doubts(batch.starts / "starts")
        )

    def _switch(self, schedule: Schedule, batch: Batch, number: int) -> Run:
        """Return a switch, which is driven unless it is on disk. Raise RunError if it blows up."""
        stem = batch.folder / f"run{number}"
        options = self.switch_options(schedule, derived_seed(batch.seed, number))
        failure, rows = stem.with_suffix(".failed.txt"), stem.with_suffix(".xvg")
        if _has_same_course(stem, options):
            if failure.exists():
                raise RunError(failure.read_text(encoding="utf-8").strip())
            try:
                return _read_run(stem, schedule)
            except InputError:
                pass  # it is damaged
        if rows.exists():
            set_aside(rows)
        draft = batch.folder / f".{stem.name}.partial" / stem.name
        try:
            self._drive(draft, options, self.from_frame(batch.starts / "starts", number))
            run = _read_run(draft, schedule)
        except RunError as error:
            log = Path(f"{stem}.failed.log")
            write_text(
                log,
                "".join(path.read_text(errors="replace") for path in draft.parent.glob("*.*.log")),
            )
            cause = re.sub(r" \(its log is .*", "", str(error))
            write_text(failure, f"{cause} (its log is {log})\n")
            _keep(draft, stem, ".mdp")
            raise RunError(f"{cause} (its log is {log})") from None
        failure.unlink(missing_ok=True)
        _keep(draft, stem, ".mdp", ".xvg")
        return run

    def _drive(self, stem: Path, options: Options, start: list[str | Path]) -> None:
        """Run a switch. A crash counts as a blow-up if it repeats, while the machine works."""
        stem.parent.mkdir(exist_ok=True)
        for is_last_try in False, True:
            try:
                return self._simulate(stem, options, *start)
            except CrashError as crash:
                if is_last_try:
                    stem.with_suffix(".cpt").unlink(missing_ok=True)
                    self.program.evaluate(stem)
                    stem.with_suffix(".tpr").unlink()
                    raise RunError(str(crash)) from None
        return None

    def _simulate(
        self, stem: Path, options: Options, *start: str | Path, strict: bool = True
    ) -> None:
        """Run dynamics to the end. A run of these options that was cut short goes on."""
        written, run_input = stem.with_suffix(".mdp"), stem.with_suffix(".tpr")
        has_begun = run_input.exists() and stem.with_suffix(".cpt").exists()
        if not has_begun or written.read_text(encoding="utf-8") != options.text:
            for suffix in ".cpt", ".log":
                stem.with_suffix(suffix).unlink(missing_ok=True)
            self.inputs.prepare(self.program, stem, options, *start, strict=strict)
        self.program.simulate(stem, int(options.number("nsteps")))

    def equilibrate(self, folder: Path, at_end: Options, is_far_end: bool, seed: int) -> Path:
        """Minimize and equilibrate at a fixed λ, and return the file of that run's last frame.

        A switch has passed grompp, so any further warning is about these steps of ours.
        """
        minimized, stem = folder / "minimized", folder / "equilibrated"
        if not stem.with_suffix(".cpt").exists():
            options = at_end.changed(_MINIMIZATION)
            structure = self.inputs.structures[-1 if is_far_end else 0]
            self.inputs.prepare(self.program, minimized, options, "-c", structure, strict=False)
            self.program.minimize(minimized)
        steps = self.setup.steps_in(self.equilibration)
        seed = derived_seed(str(seed))
        options = at_end.changed(dict.fromkeys(["nsteps", "nstxout", "nstvout"], steps))
        velocities = {"gen-vel": "yes", "gen-temp": self.setup.temperature, "gen-seed": seed}
        options = options.changed({**velocities, "continuation": "no", "ld-seed": seed})
        is_simple = options.choice("pcoupltype") in ("isotropic", "semiisotropic")
        if options.choice("pcoupl") == "parrinellorahman" and is_simple:
            options = options.changed(_SETTLING_BAROSTAT)
        self._simulate(stem, options, "-c", minimized.with_suffix(".gro"), strict=False)
        return stem.with_suffix(".trr")

    @property
    def _has_inertia(self) -> bool:
        """Whether the thermostat or the barostat has variables of its own."""
        options = self.setup.options
        is_nose_hoover = options.choice("tcoupl") == "nosehoover" and options.choice(
            "integrator"
        ).startswith("md")
        return is_nose_hoover or options.choice("pcoupl") in ("parrinellorahman", "mttk")

    def from_frame(self, stem: Path, number: int | None) -> list[str | Path]:
        """Return grompp's arguments for starting from a start of that run, or else from its end."""
        options = mdp.read_options(stem.with_suffix(".mdp"))
        arguments: list[str | Path] = ["-t", stem.with_suffix(".trr")]
        if mdp.number(options, "nstenergy", 0):
            arguments += ["-e", stem.with_suffix(".edr")]
        if number is None:
            return arguments
        # grompp takes the first frame from this time on. Frame 0 was the last round's.
        time = (number + 0.5) * mdp.number(options, "nstxout", 0) * mdp.number(options, "dt", 0.001)
        return [*arguments, "-time", f"{time:.9g}"]

    def _starts_doubts(self, stem: Path) -> list[str]:
        options = mdp.read_options(stem.with_suffix(".mdp"))
        steps, spacing = (mdp.number(options, name, 1) for name in ("nsteps", "nstxout"))
        return self.temperature_doubts(stem, steps / max(spacing, _STEPS_A_SAMPLE))

    def temperature_doubts(self, stem: Path, samples: float) -> list[str]:
        """Return a doubt if a run's mean temperature, from that many samples, was not ref-t."""
        log, stated = stem.with_suffix(".log"), self.setup.temperature
        if not log.exists() or self.setup.options.choice("integrator") == "bd":
            return []
        text = log.read_text(errors="replace")
        if (mean := _average(text, "Temperature")) is None:
            return []
        freedoms = sum(map(float, re.findall(r"nrdf:(.*)", text)[0].split()))
        options = mdp.read_options(stem.with_suffix(".mdp"))
        if abs(mean / stated - 1) <= _temperature_tolerance(options, max(freedoms, 1), samples):
            return []
        return [
            f"the equilibrium run had a mean temperature of {mean:.0f} K, and not the {stated:g} K "
            "of ref-t; check the thermostat and the time step, or equilibrate for longer "
            f"(its log is {log})"
        ]


def _temperature_tolerance(options: mdp.Options, freedoms: float, samples: float) -> float:
    """Return the share by which a sound run's mean temperature may miss ref-t."""
    bias = _TEMPERATURE_BIAS
    if options.get("integrator", "").lower() == "sd":
        # The bath takes about two tau-t to forget an energy, however often that is sampled.
        duration = mdp.number(options, "nsteps", 0) * mdp.number(options, "dt", 0.001)
        if (coupling_time := mdp.numbers(options, "tau-t", "0").max()) > 0:
            samples = min(samples, duration / (2 * coupling_time))
        bias += _CENTER_FREEDOMS / freedoms
    return bias + _SURE * math.sqrt(2 / freedoms / max(samples, 1))


def _average(log: str, name: str) -> float | None:
    """Return the mean of an energy term, from the table at the end of mdrun's log."""
    lines = log.rpartition("A V E R A G E S")[2].splitlines() if "A V E R A G E S" in log else []
    for heading, values in pairwise(lines):
        if name in heading:
            return float(values[: heading.index(name) + len(name)].split()[-1])
    return None


def _round_frame_times(energies: Path) -> None:
    """Round the times in an energy file to single precision, like those of the trajectory.

    grompp finds a frame's thermostat and barostat there only if the two times are exactly equal.
    """

    def rounded(found: re.Match[bytes]) -> bytes:
        (time,) = struct.unpack(">d", found[2])
        return found[1] + struct.pack(">d", np.float32(time))

    pattern = b"(?s)(" + re.escape(_FRAME_MARK) + b".{4})(.{8})"
    with replacing(energies) as draft:
        draft.write_bytes(re.sub(pattern, rounded, energies.read_bytes()))


def _keep(draft: Path, stem: Path, *suffixes: str) -> None:
    """Move these files of a run out of its draft folder, and delete the rest."""
    for suffix in suffixes:
        draft.with_suffix(suffix).replace(stem.with_suffix(suffix))
    shutil.rmtree(draft.parent)


def _has_same_course(stem: Path, options: Options) -> bool:
    """Tell whether a run with this schedule has been made under that stem."""
    try:
        saved = Options.parse(stem.with_suffix(".mdp").read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return False
    names = [name for name in options.values if "lambda" in name or name == "nsteps"]
    return all(
        saved.get(name) == options.get(name) for name in names if not name.startswith("couple")
    )


def _read_run(stem: Path, schedule: Schedule) -> Run:
    """Read a run's dH/dλ, with the course of λ that its .mdp file set. It must be whole."""
    rows = stem.with_suffix(".xvg")
    if rows.exists() and re.search(rb"(?im)^[^#@\n]*(nan|inf)", rows.read_bytes()):
        raise RunError("dH/dλ is not finite")
    settings = mdp.read_settings(f"{stem}.mdp")
    (trace,) = read_runs(str(rows), "forward", Stated(), 1)
    assert trace.times is not None
    row_time = schedule.stride * (schedule.time_step or 0)
    if trace.rows <= round(schedule.duration / row_time) - 0.5:
        raise InputError(
            f"{rows}: it ends at {trace.times[-1]:g} of {schedule.duration:g} ps, and is not saved"
        )
    planned = Course(settings.times, {name: settings.controls[name] for name in trace.gradients})
    return Run(trace, Course(trace.times, planned.at(trace.times)), None)
