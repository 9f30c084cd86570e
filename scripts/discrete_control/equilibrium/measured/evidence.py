"""Build a dataset from measured windows, with the means to tell its signal from its noise.

Resampling the windows' sums shows how much of a saving is chance.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.equilibrium.dataset import Dataset, Setup
from discrete_control.equilibrium.estimator import WindowEstimate, estimate, pool
from discrete_control.equilibrium.evidence import Evidence
from discrete_control.equilibrium.measured.path import MeshPoint, mesh_points
from discrete_control.equilibrium.measured.physical_check import physical_doubts
from discrete_control.equilibrium.measured.quality import (
    checked_dataset,
    group_by_warning,
    with_window_doubts,
)
from discrete_control.equilibrium.measured.reduction import is_in_degrees
from discrete_control.equilibrium.measured.series import Series
from discrete_control.equilibrium.measured.window_sums import BLOCKS, WindowSums
from discrete_control.errors import InputError
from discrete_control.files.windows.conversions import is_force
from discrete_control.files.windows.samples import Facts
from discrete_control.models.statement import Control

FOLDS = 4  # the parts into which a window is split for cross-validation

_WAVES = 16  # random waves that make up the noise of a resampled table
_LARGEST_SHAKE = 0.15  # of C(0): the most noise that resampling adds to a table
_UNLIKE_INTERVALS = 1.1  # a ratio from which two files' sampling intervals differ
_ROUNDING = 1e-24  # of the squared mean force: a smaller variance is only rounding
_UNLIKE_VARIANCES = 2  # a ratio from which two repeats' variances differ
_SIGNIFICANT = 4  # standard errors by which they must pass that ratio
_SAME_TEMPERATURE = 1e-3  # the relative difference within which two temperatures agree
_LEAST_VARIANCE = 1e-3  # of a reweighted window, as a share of the whole one's


class TableEvidence(Evidence):
    """Autocovariances that the user computed. They have no blocks, so resampling adds noise."""

    def resampled(self, generator: np.random.Generator) -> Dataset:
        """Return the dataset with random noise of the size of its errors added to each curve."""
        shaken = []
        for window in self.dataset.estimates:
            # Errors at nearby lags go together, here as a sum of random waves.
            frequencies = 2 * generator.standard_cauchy(_WAVES) / max(window.noise_time, 1e-100)
            phases = np.outer(window.lags, frequencies) + generator.uniform(0, 2 * np.pi, _WAVES)
            noise = np.cos(phases).sum(axis=1)[:, None, None] * math.sqrt(2 / _WAVES)
            values = window.values + noise * np.minimum(
                window.errors, _LARGEST_SHAKE * window.variance
            )
            shaken.append(replace(window, values=values))
        return replace(self.dataset, estimates=tuple(shaken))


class SampledEvidence(Evidence):
    """The dataset of measured windows along one path in λ, whose blocks can be resampled.

    `start` and `end` are those of the protocol, and default to the ends of the path.
    """

    def __init__(
        self,
        windows: Sequence[WindowSums],
        start: float | None = None,
        end: float | None = None,
    ) -> None:
        require_agreement(windows)
        self.series = [each.series for each in windows if each.series is not None]
        if len(self.series) < len(windows):
            self.series = []
        self.mesh_points = mesh_points([*windows, *_far_end_windows(windows)])
        self._repeats = [
            [_estimate(window, mesh_point) for window in mesh_point.runs]
            for mesh_point in self.mesh_points
        ]
        states = [mesh_point.runs[0].facts.state for mesh_point in self.mesh_points]
        ends = [self.mesh_points[0].coordinate, self.mesh_points[-1].coordinate]
        # Where the engine numbers its states, the protocol runs from the lower number.
        if states[0] is not None and states[-1] is not None and states[0] > states[-1]:
            ends.reverse()
        # Where the path turns a corner, two mesh points hold the same window. It counts once.
        used = list({id(window): window for window in self._windows()}.values())
        dataset = checked_dataset(
            [pool(repeats) for repeats in self._repeats],
            ends[0] if start is None else start,
            ends[1] if end is None else end,
            [(window.source, warning) for window in used for warning in window.warnings],
            self._setup(),
        )
        doubts = [
            *physical_doubts(dataset.estimates, [each.runs[0].facts for each in self.mesh_points]),
            *group_by_warning(
                [(window.source, doubt) for window in used for doubt in window.doubts]
            ),
            *other_restraint_doubts(used),
            *_interval_doubts(used),
            *_repeat_doubts(self._repeats),
        ]
        self.dataset = replace(dataset, doubts=tuple(doubts), assumed=assumptions(used))

    def resampled(self, generator: np.random.Generator) -> Dataset:
        """Return the dataset from a bootstrap: each window's blocks, drawn with replacement."""
        # Both sides of a corner hold the same window, and so get the same blocks.
        draws = {
            id(window): generator.multinomial(BLOCKS, np.full(BLOCKS, 1 / BLOCKS))
            for window in self._windows()
        }
        return self._reweighted_dataset({key: draw.astype(float) for key, draw in draws.items()})

    def folds(self) -> list[tuple[Dataset, Dataset]]:
        """Return FOLDS pairs of datasets: one without a stretch of blocks, and one of it alone."""
        keys = [id(window) for window in self._windows()]
        fold_of_block = np.arange(BLOCKS) * FOLDS // BLOCKS
        held_out = [(fold_of_block == fold).astype(float) for fold in range(FOLDS)]
        return [
            (
                self._reweighted_dataset(dict.fromkeys(keys, 1 - blocks)),
                self._reweighted_dataset(dict.fromkeys(keys, blocks)),
            )
            for blocks in held_out
        ]

    def _windows(self) -> list[WindowSums]:
        """Return the windows of every mesh point, in order. One at a corner may come twice."""
        return [window for mesh_point in self.mesh_points for window in mesh_point.runs]

    def _reweighted_dataset(self, weights: dict[int, Floats]) -> Dataset:
        """Return the dataset with each window's blocks weighted by `weights[id(window)]`."""
        estimates = [
            pool(
                [
                    _reweighted_estimate(window, mesh_point, whole, weights[id(window)])
                    for window, whole in zip(mesh_point.runs, wholes, strict=True)
                ]
            )
            for mesh_point, wholes in zip(self.mesh_points, self._repeats, strict=True)
        ]
        return replace(self.dataset, estimates=tuple(estimates))

    def _setup(self) -> Setup:
        """Return how the windows were run, as their files and the user state it."""
        facts = [mesh_point.runs[0].facts for mesh_point in self.mesh_points]
        first = facts[0]
        components = {}
        if first.alchemical:
            values = np.array([mesh_point.components for mesh_point in self.mesh_points])
            components = dict(zip(first.control, values.T.tolist(), strict=True))
        stiffnesses = [each.stiffness or 0.0 for each in facts]
        return Setup(
            components=components,
            stiffnesses=stiffnesses if all(stiffnesses) else [],
            coordinate=first.coordinate,
            energy_unit=first.energy_unit or "kT",
            temperature=first.temperature,
            degrees=is_in_degrees(first),
            units=stated_units(first),
            is_exchanged=any(window.facts.is_exchanged for window in self._windows()),
        )


def mesh_evidence(windows: Sequence[WindowSums], controls: Mapping[str, Control]) -> Evidence:
    """Return the evidence of windows that fill a rectangular mesh in ascending order.

    Each window has a force per control. The dataset is not resampled.
    """
    names, estimates = tuple(controls), []
    for window in windows:
        variances = window.sums.mixed(np.ones((1, BLOCKS))).covariances()[0, 0].diagonal()
        fluctuates = variances > _rounding_variance(window.shift)
        if not fluctuates.all():
            name = names[np.argmin(fluctuates)]
            raise InputError(f"{window.source}: the force of {name} does not fluctuate there")
        point = np.array(list(window.facts.control.values()))
        estimates.append(
            estimate(window.sums, point, window.lags, window.shift, window.sampled_time)
        )
    warnings = [
        (window.source, warning)
        for window in windows
        for warning in window.warnings + window.doubts
    ]
    return Evidence(with_window_doubts(Dataset.over(controls, estimates), warnings))


def _rounding_variance(means: Floats) -> Floats:
    """Return the variance up to which forces with these means count as constant."""
    return np.asarray(np.maximum(_ROUNDING * means**2, 1e-100))


def _far_end_windows(windows: Sequence[WindowSums]) -> list[WindowSums]:
    """Return a copy of a window at each λ that no window samples but a finite difference ends on.

    Some files give the force as an energy difference to the next λ. If that λ lies outside the
    sampled range, the copy extends the mesh to it.
    """
    sampled = [next(iter(window.facts.control.values())) for window in windows]
    found = []
    for window in windows:
        if (to := window.facts.next_control) is not None and not min(sampled) <= to <= max(sampled):
            note = f"no window is at λ = {to:g}, so the one before it stands in"
            found.append(
                replace(
                    window, facts=replace(window.facts, control={"lambda": to}), warnings=[note]
                )
            )
    return found


def assumptions(windows: Sequence[WindowSums | Series]) -> tuple[str, ...]:
    """Return what was assumed about the windows because nobody stated it."""
    meanings = {
        "force": "a force, −dE/dλ; if it is dH/dλ, ΔF has the opposite sign (quantity: gradient)",
        "position": "the restrained coordinate (quantity)",
        "gradient": "a tension, dE/dλ; if it is −dE/dλ, ΔF has the opposite sign (quantity: force)",
    }
    found = []
    for facts in (window.facts for window in windows):
        if facts.is_quantity_assumed and is_force(facts.length_unit or ""):
            found.append("the column holds the extension, which is −dE/dλ of a force (quantity)")
        elif facts.is_quantity_assumed:
            found.append(f"the column holds {meanings[facts.quantity]}")
        elif facts.quantity == "force" and "force" in facts.stated_units:
            found.append(
                "the force is −dE/dλ, as stated; a trap's tension needs quantity: gradient"
            )
    found += [
        "the energies are in kT (energy_unit)" for window in windows if not window.facts.energy_unit
    ]
    return tuple(dict.fromkeys(found))


def other_restraint_doubts(windows: Sequence[WindowSums | Series]) -> list[str]:
    """Return a doubt for each restraint, other than λ's, whose center differs between windows."""
    names = dict.fromkeys(name for window in windows for name in window.facts.other_centers)
    return [
        f"a second center, {name}, also moves between the windows, and its work is not counted; "
        "hold it fixed, or use simulator with two controls"
        for name in names
        if len({window.facts.other_centers.get(name) for window in windows} - {None}) > 1
    ]


def _interval_doubts(windows: Sequence[WindowSums]) -> list[str]:
    """Return a doubt if one stated interval replaces intervals that differ between the files."""
    intervals = sorted(
        (own, window.source) for window in windows if (own := window.facts.replaced_interval)
    )
    # Each entry is a file's own interval and its name, the shortest first.
    if not intervals or intervals[-1][0] < _UNLIKE_INTERVALS * intervals[0][0]:
        return []
    (short, here), (long, there) = intervals[0], intervals[-1]
    return [
        f"one interval is given, but the rows lie {short:g} apart in {here} and {long:g} in "
        f"{there}; leave it out, and give time_step if they count steps"
    ]


def _repeat_doubts(repeats_by_point: Sequence[Sequence[WindowEstimate]]) -> list[str]:
    """Return a doubt for each λ whose repeated windows differ clearly in variance."""
    doubts = []
    for repeats in repeats_by_point:
        low = min(repeats, key=lambda window: window.variance.item())
        high = max(repeats, key=lambda window: window.variance.item())
        noise = math.hypot(low.errors[0].item(), high.errors[0].item())
        if high.variance.item() > _UNLIKE_VARIANCES * low.variance.item() + _SIGNIFICANT * noise:
            ratio = high.variance.item() / low.variance.item()
            doubts.append(
                f"the repeats at λ = {low.point[0]:.4g} differ {ratio:.2g}-fold in variance, yet "
                "are pooled; check that they are one state"
            )
    return doubts


def stated_units(facts: Facts) -> dict[str, str]:
    """Return the units of the time and of λ, where known. An alchemical λ's is the empty text."""
    angle = {360: "°", 6.283: "rad"}.get(round(facts.period or 0, 3))
    implied = "nm" if facts.energy_unit == "pN·nm" else None
    stated = {
        "time": facts.time_unit,
        "lambda": "" if facts.alchemical else angle or facts.length_unit or implied,
    }
    return {name: unit for name, unit in stated.items() if unit is not None}


def require_agreement(windows: Sequence[WindowSums | Series]) -> None:
    """Raise InputError if the windows disagree on temperature, unit of time or stiffness."""
    temperatures = [
        (window.source, window.facts.temperature) for window in windows if window.facts.temperature
    ]
    for source, temperature in temperatures:
        first_source, expected = temperatures[0]
        if not math.isclose(temperature, expected, rel_tol=_SAME_TEMPERATURE):
            raise InputError(
                f"{source}: its temperature, {temperature:g} K, disagrees with {expected:g} "
                f"K in {first_source}"
            )
    time_units = {
        window.facts.time_unit: window.source for window in windows if window.facts.time_unit
    }
    if len(time_units) > 1:
        (one, here), (other, there), *_ = time_units.items()
        raise InputError(f"{here}: its time is in {one}, but in {other} in {there}; use one unit")
    first_at: dict[tuple[float, ...], WindowSums | Series] = {}
    for window in windows:
        earlier = first_at.setdefault(tuple(window.facts.control.values()), window)
        if earlier.facts.stiffness != window.facts.stiffness:
            raise InputError(
                f"{window.source}: it repeats the λ of {earlier.source} with another stiffness; "
                "keep one"
            )
        if bool(window.facts.stiffness) != bool(windows[0].facts.stiffness):
            raise InputError(
                f"{window.source}: only one of it and {windows[0].source} has a stiffness"
            )


def _estimate(window: WindowSums, mesh_point: MeshPoint) -> WindowEstimate:
    """Return the window's estimate for the force along the path at this mesh point."""
    sums = window.sums.along(mesh_point.direction)
    shift = np.array([window.shift @ mesh_point.direction])
    variance = sums.mixed(np.ones((1, BLOCKS))).covariances()[0, 0, 0, 0]
    if not variance > _rounding_variance(shift)[0]:
        raise InputError(
            f"{window.source}: its force along the path is constant, so it has no fluctuations to "
            "measure"
        )
    return estimate(
        sums, np.array([mesh_point.coordinate]), window.lags, shift, window.sampled_time
    )


def _reweighted_estimate(
    window: WindowSums, mesh_point: MeshPoint, whole: WindowEstimate, weights: Floats
) -> WindowEstimate:
    """Return the window's estimate `whole`, computed anew with its blocks weighted."""
    sums = window.sums.along(mesh_point.direction).mixed(weights[None])
    values = sums.covariances()[0]
    # A stretch of a coarsely digitized series can be constant.
    values[0] = np.maximum(values[0], _LEAST_VARIANCE * whole.variance)
    mean = sums.earlier[0, 0] / sums.counts[0, 0] + window.shift @ mesh_point.direction
    return replace(
        whole,
        values=values,
        errors=whole.errors * math.sqrt(BLOCKS / weights.sum()),
        mean_force=mean,
    )
