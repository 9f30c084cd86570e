"""Sample and drive a serialized OpenMM system, whose global parameters are the controls."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import ControlPath
from discrete_control.engines.hardware import gpu_share
from discrete_control.engines.openmm_session import Session
from discrete_control.engines.requests import Hold, Starts
from discrete_control.engines.settings import OpenMMSettings
from discrete_control.errors import InputError, RunError, blame
from discrete_control.files.text.decoding import read_text
from discrete_control.identity import digest
from discrete_control.models.names import canonical_name
from discrete_control.nonequilibrium.work import HARD_STEP
from discrete_control.protocol import Protocol, point_text
from discrete_control.storage import completing_folder, is_complete_folder
from discrete_control.units import thermal_energy

# A finite difference reaches this share of a control's range to each side. That is large against
# the rounding of single-precision energies.
_NUDGE = 2e-3
# These attributes of the XML files change no run.
_IDLE_ATTRIBUTES = {"openmmVersion", "version", "randomSeed", "time", "stepCount"}
_LARGEST_XML = 2**30  # bytes


class OpenMMSystem:
    """A system and its state, loaded from OpenMM's XML files."""

    def __init__(
        self,
        settings: OpenMMSettings,
        controls: Mapping[str, list[float]],
        path: ControlPath | None = None,
    ) -> None:
        """Load the system and its state. `controls` has values of each that span its range."""
        try:
            import openmm
        except ImportError:
            raise InputError(
                'openmm: OpenMM is not installed; in the project\'s folder, pip install ".[openmm]"'
            ) from None
        self.openmm, self.settings, self.controls, self.path = openmm, settings, controls, path
        self.system = self._read_xml(settings.system, openmm.System)
        self.state = self._read_xml(settings.state, openmm.State)
        self.end_state = self._read_xml(settings.end_state or settings.state, openmm.State)
        self.thermal_energy = thermal_energy("kJ/mol", settings.temperature)
        with blame(settings.system):
            self.names = self._isolate_controls()
        for force in self.system.getForces():  # a barostat or thermostat has its own temperature
            if hasattr(force, "setDefaultTemperature"):
                force.setDefaultTemperature(settings.temperature)

    def check(self) -> None:
        """Raise InputError unless OpenMM can set the system up and give a finite energy."""
        boxes = [str(state.getPeriodicBoxVectors()) for state in (self.state, self.end_state)]
        has_barostat = any("Barostat" in type(force).__name__ for force in self.system.getForces())
        if (
            boxes[0] != boxes[1]
            and self.system.usesPeriodicBoundaryConditions()
            and not has_barostat
        ):
            raise InputError(
                "openmm.state: the two have different boxes and there is no barostat, so they are "
                "not two ends of one system"
            )
        with self._session("setting up", 1) as session:
            session.energy()

    def warnings(self) -> list[str]:
        """Return a warning if OpenMM ignores the far part of Lennard-Jones terms that change."""
        for force in self.system.getForces():
            if not isinstance(force, self.openmm.NonbondedForce):
                continue
            offsets = map(
                force.getParticleParameterOffset, range(force.getNumParticleParameterOffsets())
            )
            moves = any(
                name in self.names and (size or depth) for name, _, _, size, depth in offsets
            )
            if (
                moves
                and force.getUseDispersionCorrection()
                and force.usesPeriodicBoundaryConditions()
            ):
                return [
                    "ΔF lacks the long-range dispersion correction, which OpenMM does not update "
                    "when an offset of a NonbondedForce changes; a CustomNonbondedForce includes it"
                ]
        return []

    def digests(self) -> dict[str, str]:
        """Return a hash of the system and of the states, as OpenMM itself writes them.

        Each attribute counts by itself, since another version of OpenMM may write more of them.
        """
        values: dict[str, list[str]] = {}
        for key, part in ("system", self.system), ("state", self.state), ("state", self.end_state):
            tags = []
            for element in ElementTree.fromstring(self.openmm.XmlSerializer.serialize(part)).iter():
                if element.keys():  # another version may add an empty list
                    tags.append(element.get("type", element.tag))
                for name, value in element.items():
                    if name not in _IDLE_ATTRIBUTES:
                        values.setdefault(f"the {key}'s {element.tag}.{name}", []).append(value)
            values[f"openmm.{key}"] = [*values.get(f"openmm.{key}", []), *sorted(tags)]
        return {name: digest(listed) for name, listed in values.items()}

    def sample(self, point: Floats, moving: Floats, frames: int, seed: int) -> Floats:
        """Return dE/dλ[frame, control] in kT, in equilibrium at the point.

        It comes from finite differences that stay within each control's range, and is left at zero
        for the controls where `moving` is zero.
        """
        with self._session(f"sampling at λ = {point_text(point)}", seed) as session:
            session.settle(point)
            return self._record(session, point, moving, frames, self.settings.frame_interval)[0]

    def hold(self, points: Floats, request: Hold, interval: float) -> tuple[Floats, Floats]:
        """Sample at the first point, unless that is on disk. Return dE/dλ, and ΔE to the others."""
        if not is_complete_folder(request.folder):
            activity, is_at_end = f"sampling at λ = {point_text(points[0])}", request.state > 0.5
            with (
                self._session(activity, request.seed, is_at_end) as session,
                completing_folder(request.folder) as draft,
            ):
                if request.earlier:
                    session.load(request.earlier / "last.npy", points[0])
                else:
                    self._settle(session, points[0], is_at_end)
                session.wait(request.skipped * interval)
                moving = np.ptp(points, axis=0)
                found = self._record(
                    session, points[0], moving, request.frames, interval, points[1:]
                )
                np.savez(draft / "samples.npz", *found)
                session.save(draft / "last.npy")
        with np.load(request.folder / "samples.npz") as stored:
            return stored["arr_0"], stored["arr_1"]

    def _settle(self, session: Session, point: Floats, is_at_end: bool) -> None:
        if is_at_end and self.settings.end_state:  # it is there already
            session.move(point)
        session.settle(point)

    def _record(
        self,
        session: Session,
        point: Floats,
        moving: Floats,
        frames: int,
        interval: float,
        others: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """Return dE/dλ[frame, control] and ΔE[frame, other point], in kT."""
        sides = {}
        for index in np.flatnonzero(moving):
            values = list(self.controls.values())[index]
            nudged = point[index] + _NUDGE * np.ptp(values) * np.array([-1, 1])
            sides[index] = nudged.clip(min(values), max(values)).tolist()
        elsewhere = [] if others is None else others.tolist()
        gradients, differences = np.zeros((frames, len(point))), np.zeros((frames, len(elsewhere)))
        for frame, energies in zip(gradients, differences, strict=True):
            session.wait(interval)
            for index, (low, high) in sides.items():
                session.context.setParameter(self.names[index], low)
                below = session.energy()
                session.context.setParameter(self.names[index], high)
                frame[index] = (session.energy() - below) / (high - low)
                session.context.setParameter(self.names[index], point[index])
            if elsewhere:
                energies[:] = session.energies_at(elsewhere, point)
        return gradients / self.thermal_energy, differences / self.thermal_energy

    def extend_starts(self, point: Floats, starts: Starts) -> None:
        """Extend the equilibrium run at that point, and save a state for each run to start from."""
        with (
            self._session(
                f"equilibrating at λ = {point_text(point)}", starts.seed, starts.is_at_end
            ) as session,
            completing_folder(starts.folder) as draft,
        ):
            if starts.earlier:
                session.load(max(starts.earlier.glob("*.npy")), point)
            else:
                self._settle(session, point, starts.is_at_end)
            for run in range(starts.count):
                session.wait(self.settings.spacing_for(0))
                session.save(draft / f"{run:07}.npy")

    def drive(
        self, protocol: Protocol, runs: range, seed: int, starts: Path | None = None
    ) -> Floats:
        """Return work[run, step] in kT. The runs begin at the states in the folder `starts`.

        Without that, they branch off one equilibrium run at the first point.
        """
        points, dwells = protocol.points, protocol.dwells
        # Saved starts show that the system is sound, so any run that blows up counts as failed.
        hard_step = -math.inf if starts else HARD_STEP
        with self._session(_driving_text(points), seed) as session:
            at_each_start = (
                session.load_each([starts / f"{run:07}.npy" for run in runs], points[0])
                if starts
                else session.branch(points[0], self.settings.spacing_for(dwells.sum()), len(runs))
            )
            works = [session.switch(points, dwells, hard_step) for _ in at_each_start]
        return np.array(works) / self.thermal_energy

    def _read_xml(self, path: str, kind: type) -> Any:
        with blame(path):
            text = read_text(Path(path), _LARGEST_XML)
            try:
                found = self.openmm.XmlSerializer.deserialize(text)
            except Exception:  # OpenMM raises several kinds
                found = None
            if not isinstance(found, kind):
                raise InputError(f"it is not an OpenMM {kind.__name__} from XmlSerializer")
        return found

    def _isolate_controls(self) -> list[str]:
        """Put the forces that hold a control into group 1, so that a step's work reads no other.

        Return the controls' names as OpenMM spells them.
        """
        known: dict[str, str] = {}
        for force in self.system.getForces():
            text = self.openmm.XmlSerializer.serialize(force)
            lists = "".join(re.findall(r"<GlobalParameters>.*?</GlobalParameters>", text, re.S))
            own = {canonical_name(name): name for name in re.findall(r' name="([^"]*)"', lists)}
            force.setForceGroup(int(not own.keys().isdisjoint(self.controls)))
            if isinstance(force, self.openmm.NonbondedForce):
                force.setReciprocalSpaceForceGroup(-1)  # the same group as its direct part
            known |= own
        for name in self.controls:
            if name not in known:
                raise InputError(
                    f"it has no global parameter {name!r}; it has {', '.join(known) or 'none'}"
                )
        return [known[name] for name in self.controls]

    @contextmanager
    def _session(self, activity: str, seed: int, is_at_end: bool = False) -> Iterator[Session]:
        """Yield a new context, and turn OpenMM's failures in it into an InputError."""
        state = self.end_state if is_at_end else self.state
        with blame(f"{self.settings.system}: {activity}"), gpu_share(self.settings.gpus) as gpus:
            try:
                yield Session(self.system, state, self.settings, self.names, self.path, seed, gpus)
            except self.openmm.OpenMMException as error:
                message = f"OpenMM: {error}".split("  For more")[0]
                if "NaN" in message and len(self.names) > 1 and not self.path:
                    message += (
                        " The controls move together here. If they must take turns, as charges "
                        "and repulsion must, give the study a path"
                    )
                elif "NaN" in message:
                    message += " Shorten the time step, or move the controls more slowly"
                raise (RunError if "NaN" in message else InputError)(message) from None


def _driving_text(points: Floats) -> str:
    return f"driving from λ = {point_text(points[0])} to {point_text(points[-1])}"
