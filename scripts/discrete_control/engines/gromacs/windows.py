"""Hold a system that has been set up at one state, and read what it sampled there."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from discrete_control.arrays import Floats, shortest_way
from discrete_control.control_path import ControlPath
from discrete_control.engines.gromacs.options import Options
from discrete_control.engines.gromacs.runs import GromacsRuns
from discrete_control.engines.requests import Held, Hold
from discrete_control.errors import InputError, RunError
from discrete_control.files.text.columns import open_columns
from discrete_control.files.windows import gromacs as xvg
from discrete_control.files.windows.samples import Facts, WindowSamples
from discrete_control.protocol import point_text
from discrete_control.storage import completing_folder, is_complete_folder
from discrete_control.units import HUGE_ENERGY, thermal_energy

_STEM = "window"
_KEPT = "window.mdp", "window.log"
_FEWEST_FOR_TEMPERATURE = 50  # samples
_FRAMES_A_SAMPLE = 10  # so many frames count as one independent temperature


@dataclass(frozen=True)
class GromacsWindows:
    """`stride` is the number of time steps between samples."""

    runs: GromacsRuns
    stride: int

    def hold(self, request: Hold) -> Held:
        """Sample a state, unless that is on disk. Raise RunError if it blows up."""
        stem = request.folder / _STEM
        states = sorted([request.state, *request.neighbors, *request.others])
        if not is_complete_folder(request.folder):
            with completing_folder(request.folder) as draft:
                try:
                    self._simulate(draft, request, states)
                except RunError:
                    shutil.rmtree(draft)  # or the next try would go on from its checkpoint
                    raise
        held = (
            self._read_pulls(stem, request)
            if self.runs.setup.course.pulls
            else self._read(stem, request, states)
        )
        is_settled = not request.skipped and request.frames >= _FEWEST_FOR_TEMPERATURE
        return Held(
            *held,
            self.runs.temperature_doubts(stem, request.frames // _FRAMES_A_SAMPLE)
            if is_settled
            else [],
        )

    def sample(
        self, folder: Path, states: list[float], index: int, frames: int, seed: int
    ) -> WindowSamples:
        """Equilibrate at one of the states, and return its window as a reader of files would."""
        setup, others = self.runs.setup, [*states[:index], *states[index + 1 :]]
        held = self.hold(Hold(folder / _STEM, None, states[index], frames, 0, others, [], seed))
        assert held.gradients is not None
        assert held.differences is not None
        course = setup.course
        components = {f"{name}-lambda": values for name, values in course.components.items()}
        moving = {name: x for name, x in (components or course.controls).items() if np.ptp(x)}
        progress = ControlPath.of(course.controls).progress
        points = np.transpose([np.interp(states, progress, x) for x in moving.values()])
        facts = Facts(
            dict(zip(moving, points[index].tolist(), strict=True)),
            is_exact=True,
            state=index,
            quantity="gradient",
            alchemical=not course.pulls,
            energy_unit="kT",
            time_unit="ps",
            targets=tuple(map(tuple, points.tolist())),
        )
        name = f"the window at {point_text(points[index])}"
        interval = self.stride * setup.options.number("dt")
        differences = np.insert(held.differences, index, 0, axis=1)
        return WindowSamples(name, [held.gradients], interval, facts, [], held.doubts, differences)

    def options_at(self, states: list[float], own: float) -> Options:
        """Return the options of a run at one of the states, which writes its samples."""
        setup, every = self.runs.setup, self.stride
        options = setup.options.changed(setup.at_states(states, own))
        if setup.course.pulls:
            return options.changed(
                {
                    "pull-nstxout": every,
                    "pull-nstfout": every,  # only with both files does mdrun name them apart
                    "pull-print-ref-value": "no",
                    "pull-print-com": "no",
                    "pull-print-components": "no",
                    "pull-xout-average": "no",
                }
            )
        return options.changed(
            {"nstdhdl": every, "nstcalcenergy": every, "calc-lambda-neighbors": -1}
        )

    def _simulate(self, folder: Path, request: Hold, states: list[float]) -> None:
        runs, steps = self.runs, (request.skipped + request.frames) * self.stride
        if request.earlier:
            start = runs.from_frame(request.earlier / _STEM, None)
        else:
            at_end = runs.setup.options.changed(
                runs.setup.at_states([request.state], request.state)
            )
            start = ["-t", runs.equilibrate(folder, at_end, request.state > 0.5, request.seed)]
        length = {"nsteps": steps, "nstxout": steps, "nstvout": steps, "ld-seed": request.seed}
        options = self.options_at(states, request.state).changed(dict(length))
        runs.simulate_for_frames(folder / _STEM, options, *start)
        for path in folder.iterdir():  # a round has many windows, so only what is of use stays
            if path.suffix not in (".xvg", ".trr", ".edr") and path.name not in _KEPT:
                path.unlink()

    def _read(self, stem: Path, request: Hold, states: list[float]) -> tuple[Floats, Floats]:
        """Return dH/dλ of each component that moves, and ΔH to the states that were asked for."""
        columns = open_columns(stem.with_suffix(".xvg"))
        xvg.name_columns(columns)
        setup, own = self.runs.setup, xvg.alchemical_header(columns).gradients
        moving = [own[f"{name}-lambda"] for name, x in setup.course.components.items() if np.ptp(x)]
        differences = list(xvg.difference_columns(columns))
        wanted = [differences[states.index(each)] for each in (*request.neighbors, *request.others)]
        table = _samples(columns.read([*moving, *wanted]).values, request, stem)
        table = table / thermal_energy("kJ/mol", setup.temperature)
        if not np.isfinite(gradients := table[:, : len(moving)]).all():
            raise RunError("dH/dλ is not finite")
        energies = np.nan_to_num(table[:, len(moving) :], nan=HUGE_ENERGY)
        return gradients, energies.clip(-HUGE_ENERGY, HUGE_ENERGY)

    def _read_pulls(self, stem: Path, request: Hold) -> tuple[Floats, Floats]:
        """Return the same for references of pulls, from the coordinates that they hold."""
        setup = self.runs.setup
        columns = open_columns(stem.with_name(f"{_STEM}_pullx.xvg"))
        numbers = [int(name.removeprefix("pull")) for name in setup.course.pulls]
        positions = _samples(columns.read(numbers).values, request, stem)
        centers = ControlPath.of(setup.course.controls).at(
            np.array([request.state, *request.neighbors, *request.others])
        )
        stiffnesses, periods = np.transpose([setup.restraint(name) for name in setup.course.pulls])
        offsets = centers[:, None] - positions
        for pull, period in enumerate(periods):
            offsets[..., pull] = shortest_way(offsets[..., pull], period)
        energies = (stiffnesses / 2 * offsets**2).sum(axis=2)
        return stiffnesses * offsets[0], (energies[1:] - energies[0]).T


def _samples(rows: Floats, request: Hold, stem: Path) -> Floats:
    """Return the rows after the first, which is the start, and after those of the settling."""
    if len(rows) != request.skipped + request.frames + 1:
        raise InputError(f"{stem.parent}: its run has {len(rows) - 1} samples, and is not whole")
    return rows[request.skipped + 1 :]
