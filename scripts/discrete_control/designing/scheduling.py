"""The schedule of a protocol that was designed from windows, for the engine that sampled them.

An alchemical λ has components, such as those for charges and for van der Waals forces, and a state
gives each a value.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import ControlPath, as_driven
from discrete_control.equilibrium.dataset import Dataset
from discrete_control.files.schedules.corners import with_steps
from discrete_control.files.schedules.gromacs import MOST_JUMPS, StateCost, cheapest_ramp
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.files.windows.samples import STEPS
from discrete_control.protocol import Protocol

_USUAL_OUTPUT_STEPS = 100  # most users' nstenergy, in GROMACS, is a multiple of this
_DWELL_TO_EQUILIBRIUM = 5  # times the slowest window's decay, where no duration is given
_PLACE_DECIMALS = 6  # windows whose progress agrees to this many decimals are at one place


def schedule_for(protocol: Protocol, dataset: Dataset, time_step: float | None) -> Schedule:
    """Return the protocol with all that the windows' engine needs to follow it."""
    setup, dwells = dataset.setup, protocol.dwells

    def along(by_window: list[float]) -> Floats:
        """Interpolate a value of each window to the protocol's points."""
        return np.asarray(np.interp(protocol.points[:, 0], dataset.points[:, 0], by_window))

    if not (has_dwells := bool(np.isfinite(protocol.duration))):
        # A window's decay lasts until its fitted tail begins, plus that tail's decay time.
        longest = max(window.tail[0] + window.tail_time for window in dataset.estimates)
        dwells = np.full(len(dwells), _DWELL_TO_EQUILIBRIUM * longest)
    components = {name: along(values) for name, values in setup.components.items()}
    columns = dict(zip(dataset.controls, protocol.points.T, strict=True))
    if dataset.path:
        controls = ControlPath.of(dataset.path).at(protocol.points[:, 0])
        columns |= dict(zip(dataset.path, controls.T, strict=True))
    if len(components) > 1:
        columns |= components
    if len(set(setup.stiffnesses)) > 1:
        columns["stiffness"] = along(setup.stiffnesses)
    unit, length = (setup.units.get(key, "") for key in ("time", "lambda"))
    time_step = time_step or (1 if unit == STEPS else None)
    schedule = Schedule(
        dwells,
        columns,
        time_step,
        components,
        ramp_times=protocol.ramp_times,
        has_dwells=has_dwells,
        time_unit=unit,
        instrument_unit=length if setup.energy_unit == "pN·nm" else "",
    )
    if components and time_step and protocol.ramp_times is not None:
        return replace(schedule, stride=gradient_stride(dataset, protocol.duration, time_step))
    if components or not setup.stiffnesses:
        return schedule
    # What is left is a harmonic restraint, which PLUMED moves.
    centers = np.radians(protocol.points[:, 0]) if setup.degrees else protocol.points[:, 0]
    notes = (
        f"KAPPA is the windows' own stiffness, which was read in {setup.energy_unit}.",
        "AT is in radians, and KAPPA is per square radian. Match PLUMED's UNITS."
        if setup.degrees
        else "No unit is converted. Match PLUMED's UNITS; it takes angles in radians.",
    )
    return replace(
        schedule,
        centers={setup.coordinate: centers},
        stiffnesses={setup.coordinate: along(setup.stiffnesses)},
        notes=notes,
    )


def as_written(
    protocol: Protocol, dataset: Dataset, time_step: float | None, work: Callable[[Protocol], float]
) -> Protocol:
    """Return the protocol as the engine would follow it, so that this is what is scored.

    It has a point on every corner of the path that the windows sampled. For GROMACS, an alchemical
    protocol of many steps becomes a ramp through few states, which is chosen by its `work`.
    """
    if not dataset.setup.components:
        return dataset.on_its_path(protocol)
    start, end = protocol.points[[0, -1], 0]
    mesh, progress = dataset.points[:, 0], (protocol.points[:, 0] - start) / (end - start)
    if (np.diff(progress) < 0).any():
        return protocol
    # These are the windows' places, as progress from 0 at the start to 1 at the end.
    places = np.unique(((mesh - start) / (end - start)).clip(0, 1).round(_PLACE_DECIMALS))
    states = [
        np.interp(start + places * (end - start), mesh, own)
        for own in dataset.setup.components.values()
    ]
    path = ControlPath(np.transpose(states))
    turns = np.interp(path.corners, path.progress, places)

    def in_control(timing: Protocol) -> Protocol:
        """Turn a protocol of the progress, from 0 to 1, into one of the control."""
        return timing.with_points(start + timing.points * (end - start))

    if not time_step or len(protocol.steps) <= MOST_JUMPS:
        if len(turns) == 2:  # only the two ends, so the path is straight
            return protocol
        return in_control(as_driven(protocol.with_points(progress), turns[1:-1]))
    stride = gradient_stride(dataset, protocol.duration, time_step)

    def written(ramp: Protocol) -> Protocol:
        """Turn a ramp of the progress into one of the control, with the protocol's many steps."""
        return in_control(with_steps(ramp, len(protocol.steps)))

    ideal = protocol.with_points(progress).as_ramp()
    return written(cheapest_ramp(ideal, turns, lambda ramp: work(written(ramp)), stride))


def gradient_stride(dataset: Dataset, duration: float, time_step: float) -> int:
    """Return the time steps between the rows of dH/dλ that GROMACS is to write.

    It is the widest stride over which dH/dλ keeps half its correlation in every window, and which
    divides both the run's time steps and the usual output interval.
    """
    # Find each window's last lag before its autocovariance falls below half the variance.
    halves = [
        window.lags[max(int(np.argmax(window.values.ravel() < window.variance.item() / 2)) - 1, 0)]
        for window in dataset.estimates
    ]
    widest = max(1, int(min(halves) / time_step))
    return StateCost(0, 1, widest, _USUAL_OUTPUT_STEPS).stride_for(round(duration / time_step))
