"""Take an instrument's drift out of its runs, so that all are as the first one was.

The branches show drift as an offset of each run's gradient. A drift of the control gives nearly
the same offset as one of the gradient, but only it moves the rips and the branches' bends.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.nonequilibrium.instrument.branches import Branches, forward_works
from discrete_control.nonequilibrium.runs import Runs
from discrete_control.nonequilibrium.trend import Trend, ages, fit_trend
from discrete_control.nonequilibrium.work import inefficiency

_HIGHEST_DEGREE = 4  # of the drift against time
_RUNS_PER_DEGREE = 12
_END_SHARE = 0.08  # of the points, from which the work is carried on past an end
_FITTING = 3  # standard errors, within which a trend fits a value
_NEGLIGIBLE = 0.1  # in kT: a drift that changes no work by more is left alone


@dataclass(frozen=True)
class Drift:
    """How far each run's readings are from those at the start. The forward runs come first."""

    offsets: Floats  # from the branches, which the next two add up to
    of_gradient: Floats
    of_control: Floats
    control_error: float  # of its furthest drift
    error: float  # in kT: what the uncertain branches and rips at the start add to that of ΔF


def find_drift(branches: Branches, counts: list[int], length: float) -> Drift | None:
    """Return the drift, if the branches surely show one.

    `counts` has each direction's runs, and `length` is that of the stretch.
    """
    splits = np.cumsum(counts)[:-1]
    offsets, offset_error = _smooth_offsets(np.split(branches.offsets, splits))
    if np.abs(offsets).max() * length < _NEGLIGIBLE:
        return None
    # Moving a run along the control lowers its mean gradient by the mean slope of its branches.
    gap = branches.gap(branches.rips.mean())
    low, high = branches.edges[[0, -1]]
    slope = (branches.first(high) - branches.gap(high) - branches.first(low) + gap) / (high - low)
    by_rips, by_bending = (
        fit_trend(np.split(values, splits), np.split(offsets, splits))
        for values in (branches.rips, branches.shifts)
    )
    share = _control_share(by_rips, by_bending, slope)
    of_control, rip_error = share.slope * offsets, abs(share.error * offsets.mean() * gap)
    control_error = share.error * np.abs(offsets).max()
    of_gradient = offsets + slope * of_control
    return Drift(
        offsets,
        of_gradient,
        of_control,
        control_error,
        math.hypot(offset_error * length, rip_error),
    )


def _control_share(by_rips: Trend, by_bending: Trend, slope: float) -> Trend:
    """Return the control's drift for each unit of the offsets' drift.

    The branches' bending tells it far better than the rips do, but a drift of the force's
    calibration by 0.1% can fake it. So it counts only where it shows that just one reading drifts.
    """
    if by_bending.error < by_rips.error / 2:
        for alone in 0, -1 / slope:
            if all(
                abs(each.slope - alone) < _FITTING * each.error for each in (by_rips, by_bending)
            ):
                return replace(by_bending, slope=alone)
    return by_rips


def _smooth_offsets(by_way: list[Floats]) -> tuple[Floats, float]:
    """Return the offsets' sure trend as a change since the start, and the error of its mean."""
    values, counts = np.concatenate(by_way), [len(each) for each in by_way]
    highest = int(np.clip(len(values) // _RUNS_PER_DEGREE, 1, _HIGHEST_DEGREE))
    powers = np.concatenate(list(map(ages, counts)))[:, None] ** np.arange(1, highest + 1)
    # Drag lifts one direction and lowers the other, so each has a constant of its own.
    constants = np.repeat(np.eye(len(counts)), counts, axis=0)

    def fit(degree: int) -> tuple[float, Floats, float]:
        """Return Schwarz's criterion, the trend, and the error of its mean."""
        terms = np.hstack([powers[:, :degree], constants])
        solver = np.linalg.pinv(terms)
        left = values - terms @ (solver @ values)
        variance = left @ left / (len(values) - terms.shape[1]) + 1e-300
        weights = powers[:, :degree].mean(axis=0) @ solver[:degree]
        correlated = inefficiency(*np.split(left, np.cumsum(counts)[:-1]))
        return (
            len(values) * math.log(variance) + degree * math.log(len(values)),
            powers[:, :degree] @ (solver[:degree] @ values),
            math.sqrt(variance * correlated * weights @ weights),
        )

    _, trend, error = min(map(fit, range(1, highest + 1)), key=lambda found: found[0])
    is_sure = fit_trend(by_way, np.split(trend, np.cumsum(counts)[:-1])).is_sure
    return (trend, error) if is_sure else (np.zeros(len(values)), 0.0)


def without_drift(distances: Floats, runs: Runs, branches: Branches, drift: Drift) -> Runs:
    """Return the works that the runs would have shown without the drift."""
    length, mean_work, works = distances[-1], forward_works(runs).mean(axis=0), []
    # Beyond each end of the stretch, a run goes on as the mean run does there.
    count = max(round(_END_SHARE * len(distances)), 3)
    start, end = (
        np.polynomial.Polynomial.fit(distances[part], mean_work[part], 2)
        for part in (slice(count), slice(-count, None))
    )
    for work, offset, lift, shift in zip(
        forward_works(runs), branches.offsets, drift.of_gradient, drift.of_control, strict=True
    ):
        places = distances + shift
        before, after = np.minimum(places, 0), np.maximum(places - length, 0)
        beyond = start(before) - start(0) + end(length + after) - end(length)
        beyond += offset * (before + after)
        shifted = np.interp(places, distances, work) + beyond
        works.append(shifted - shifted[0] - lift * distances)
    there, back = np.split(np.array(works), [len(runs.forward.work)])
    reverse = runs.reverse and replace(runs.reverse, work=back[:, ::-1] - back[:, -1:])
    return Runs(replace(runs.forward, work=there), reverse)
