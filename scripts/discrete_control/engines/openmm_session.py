"""One OpenMM context: how it waits, moves its controls, and drives a run."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import ControlPath
from discrete_control.engines.settings import OpenMMSettings
from discrete_control.errors import InputError, RunError
from discrete_control.protocol import point_text
from discrete_control.units import HUGE_ENERGY, thermal_energy

_LEGS = 50  # the small moves in which `settle` takes the controls to a new point
_TEMPERATURES = "MonteCarloTemperature", "AndersenTemperature"  # not taken from a saved state
_BLOW_UP = re.compile("(?i)nan|periodic box size")  # unlike, say, a lost device
_FEW_PARTICLES = 100  # with fewer, the Reference platform is the fastest


class Session:
    """One context, with random numbers of its own."""

    def __init__(
        self,
        system: Any,
        state: Any,
        settings: OpenMMSettings,
        names: list[str],
        path: ControlPath | None,
        seed: int,
        gpus: list[int],
    ) -> None:
        """Start from OpenMM's System and State. `names` are the parameters that are controls."""
        import openmm  # an optional extra

        self.settings, self.names, self.path = settings, names, path
        for force in system.getForces():
            if hasattr(force, "setRandomNumberSeed"):
                force.setRandomNumberSeed(seed)
        self.context, integrator = _context(system, settings, seed, gpus)
        # Not setState, which refuses a state saved before the controls' forces were added.
        self.context.setPeriodicBoxVectors(*state.getPeriodicBoxVectors())
        self.context.setPositions(state.getPositions())
        if state.getDataTypes() & openmm.State.Parameters:
            for name, value in dict(state.getParameters()).items():
                if name in self.context.getParameters() and name not in _TEMPERATURES:
                    self.context.setParameter(name, value)
        self.context.setVelocitiesToTemperature(self.settings.temperature, seed)
        self.step = integrator.step
        self._failures = openmm.OpenMMException, InputError

    def energy(self) -> float:
        """Return the energy of the forces that hold a control, in kJ/mol."""
        # Those forces are in group 1, whose bit mask is 2.
        # A Quantity's own conversion would take as long as several steps of a small system.
        energy: float = self.context.getState(energy=True, groups=2).getPotentialEnergy()._value
        if not math.isfinite(energy):
            at = point_text([self.context.getParameter(name) for name in self.names])
            raise RunError(
                f"the energy is not finite at λ = {at}; shorten the time step, or lengthen the "
                "protocol"
            )
        return energy

    def energies_at(self, others: list[list[float]], point: Floats) -> list[float]:
        """Return the energy at each other point less that at this one, where the controls are."""
        own, found = self.energy(), []
        for other in others:
            self.move(other)
            try:
                found.append(self.energy() - own)
            except RunError:
                found.append(HUGE_ENERGY)
        self.move(point)
        return found

    def wait(self, duration: float) -> None:
        """Simulate for that many ps, rounded up to whole time steps, with the controls fixed."""
        self.step(math.ceil(duration / self.settings.time_step - 1e-9))

    def switch(self, points: Floats, dwells: Floats, hard_step: float) -> Floats:
        """Drive one run from the present state, and return each step's work in kJ/mol.

        A quick step can grow one atom into another, which no time step survives. Such a run gets
        an infinite work. To leave it out, or to drive it again, would bias ΔF. A failure is raised
        if no step before it did the work `hard_step`, in kT.
        """
        hard_work = hard_step * thermal_energy("kJ/mol", self.settings.temperature)
        works = np.zeros(len(points) - 1)
        waits = np.round(np.append(0, dwells) / self.settings.time_step).astype(int).tolist()
        for index, (wait, point) in enumerate(zip(waits, points[1:].tolist(), strict=True)):
            try:
                self.step(wait)
                before = self.energy()
                self.move(point)
                works[index] = self.energy() - before
            except self._failures as error:
                is_blow_up = isinstance(error, InputError) or _BLOW_UP.search(str(error))
                if works.max() < hard_work or not is_blow_up:  # the fault is not the protocol's
                    raise
                works[index] = math.inf
                break
        return works

    def branch(self, point: Floats, spacing: float, count: int) -> Iterator[None]:
        """Pause an equilibrium run that many times. What is done in a pause is then undone."""
        self.settle(point)
        for _ in range(count):
            self.wait(spacing)
            start = self.context.getState(positions=True, velocities=True, parameters=True)
            yield
            self.context.setState(start)

    def save(self, path: Path) -> None:
        """Write the box, the positions and the velocities as the rows of one array."""
        state = self.context.getState(positions=True, velocities=True)
        parts = state.getPeriodicBoxVectors, state.getPositions, state.getVelocities
        np.save(path, np.vstack([part(asNumpy=True)._value for part in parts]))

    def load(self, path: Path, point: Floats) -> None:
        """Restore what `save` wrote, with the controls at that point."""
        rows = np.load(path)
        positions, velocities = np.split(rows[3:], 2)
        self.context.setPeriodicBoxVectors(*rows[:3])
        self.context.setPositions(positions)
        self.context.setVelocities(velocities)
        self.move(point)

    def load_each(self, paths: list[Path], point: Floats) -> Iterator[None]:
        for path in paths:
            self.load(path, point)
            yield

    def move(self, point: Any) -> None:
        """Set the controls to that point at once."""
        for name, value in zip(self.names, point, strict=True):
            self.context.setParameter(name, value)

    def settle(self, point: Floats) -> None:
        """Bring the controls to the point, and equilibrate there.

        They move gently for the first half of that time, since a jump could tear the system.
        """
        steps = math.ceil(self.settings.equilibration / self.settings.time_step)
        here = np.array([self.context.getParameter(name) for name in self.names])
        legs = np.linspace(here, point, _LEGS + 1)[1:]
        if self.path:
            start, end = (self.path.nearest(each)[0] for each in (here, point))
            legs = self.path.at(np.linspace(start, end, _LEGS))
        for leg in legs:
            self.move(leg)
            self.step(math.ceil(steps / 2 / _LEGS))
        self.step(steps // 2)


def _context(system: Any, settings: OpenMMSettings, seed: int, gpus: list[int]) -> tuple[Any, Any]:
    """Return a context and its integrator, on the first platform that has a device to run on."""
    import openmm

    # The CPU platform's PME takes its threads from here, and not from the platform's property.
    os.environ["OPENMM_CPU_THREADS"] = str(settings.threads)
    failure: Exception = InputError("openmm: no platform is installed")
    for platform in _platforms(system, settings):
        integrator = openmm.LangevinMiddleIntegrator(
            settings.temperature, settings.friction_rate, settings.time_step
        )
        integrator.setRandomNumberSeed(seed)
        wanted = {"Threads": str(settings.threads), "DeviceIndex": ",".join(map(str, gpus))}
        if platform.getName() == "CPU":  # with one thread, this gives the same bytes each time
            wanted["DeterministicForces"] = "true"
        known = platform.getPropertyNames()
        properties = {name: value for name, value in wanted.items() if value and name in known}
        try:
            return openmm.Context(system, integrator, platform, properties), integrator
        except openmm.OpenMMException as error:
            failure = error
    raise failure


def _platforms(system: Any, settings: OpenMMSettings) -> list[Any]:
    """Return the platforms to try, in order."""
    import openmm

    kind = openmm.Platform
    installed = {p.getName(): p for p in map(kind.getPlatform, range(kind.getNumPlatforms()))}
    is_small = system.getNumParticles() < _FEW_PARTICLES and not settings.gpus
    name = settings.platform or ("Reference" if is_small else None)
    if name and name not in installed:
        raise InputError(f"openmm.platform: got {name!r}; installed: {', '.join(installed)}")
    return [installed[name]] if name else sorted(installed.values(), key=lambda p: -p.getSpeed())
