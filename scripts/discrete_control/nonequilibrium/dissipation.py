"""What any schedule along a path will dissipate, learned from the runs of one.

Here, a *stretch* is a group of neighboring steps. A *mode* is a part of the system's response that
decays exponentially, with its own relaxation time.

Near equilibrium, a run dissipates half the variance of its work. The works of two stretches are
correlated for as long as the system remembers. So the covariance between stretches gives a few
modes and their weights along the path, which hold for any timing. Further from equilibrium, the
hysteresis corrects those weights.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from discrete_control.arrays import Floats, Integers
from discrete_control.protocol import Protocol

# How strongly the fit shrinks slow modes, which noise can mimic. It was chosen on the bead, a
# stiffening trap, two linear systems and twelve pulls over a barrier. None of them is among those
# that validation/by_refining.py checks the forecast on.
SKEPTICISM = 0.1

_STRETCHES = 40  # the most that a timing is divided into
_UPDATES = 60  # of the weights, in one fit
_TIME_RATIO = 2.5  # between the relaxation times that are tried
_SIGNIFICANT = 30.0  # the fall in χ² that earns a mode its place; noise alone gives about ten
_RUNS_TO_RESOLVE = 100  # with that many runs, the fit is smoothed over one stretch
_FLOOR = 0.03  # of the mean rate of dissipation, so that no stretch looks free
_MOST_MODES = 4
_RUNS_TO_RESOLVE_VARIANCE = 60  # with that many runs, variances are smoothed over one stretch
_LEAST_UPDATE, _UPDATE_POWER = 0.01, 0.7  # these damp the fit's updates, which would oscillate
_LEAST_COMMON_FACTOR = 0.05  # by which the hysteresis may scale the whole dissipation
_MOST_LOCAL_FACTOR = 5  # by which it may scale one stretch against the others
_LEAST_ROOT = 1e-4  # of a mode's share, so that an update can still raise it
_SHORTEST_SPAN = 1e-6  # in relaxation times: what a jump is taken to last
_RUNS_FOR_EDGES = 64  # the first runs of each direction, whose scatter places the stretches
_QUICKEST_MODE = 30  # the shortest relaxation time is this many times below a typical step's time
_RINGING_FROM, _RINGING_TO = 1 / 16, 3 / 16  # of a run: the separations at which ringing is sought
_RINGING_MARGIN = 5  # the noise of n correlations is multiplied by about 1 + this / √n
_HYSTERESIS_PARTS = 12  # of all the stretches; the hysteresis is smoothed over one such part
_LEAST_HYSTERESIS_WIDTH = 0.5  # in stretches, of that smoothing


@dataclass(frozen=True)
class Dissipation:
    """A model that is called with a timing, and returns what that dissipates.

    It is a sum of modes. A step excites each mode by as much as that mode's `reach` rises over the
    step, and the excitation then decays with the mode's relaxation time.
    """

    progress: Floats
    reach: Floats  # as [mode, progress]
    relaxation_times: Floats

    def __call__(self, timing: Protocol) -> float:
        """Return the mean dissipation of the two directions, in kT."""
        if timing.ramp_times is not None:  # a long leg crosses stretches that differ
            points = timing.points[:, 0]
            times = np.union1d(
                timing.ramp_times, np.interp(self.progress, points, timing.ramp_times)
            )
            progress = np.interp(times, timing.ramp_times, points)
            works, _ = self._works_and_gains(progress, times[:-1], times[1:])
            return float(works.sum())
        return float(self.by_step(timing).sum())

    def by_step(self, timing: Protocol) -> Floats:
        """Return what each step of the timing dissipates, in kT."""
        return self._works_and_gains(timing.points[:, 0], *_starts_and_ends(timing))[0]

    def gains(self, timing: Protocol) -> Floats:
        """Return, for each step, the dissipation that more time and finer steps there would save.

        A small share ε more of both saves ε times the step's gain. If the system relaxes quickly,
        the gain is the step's own dissipation. With a slow mode, the two differ.
        """
        ramp = timing.as_ramp() if timing.ramp_times is None else timing
        smooth, gains = self._works_and_gains(timing.points[:, 0], *_starts_and_ends(ramp))
        # More time gives the ramp's gains. Finer steps save what jumps dissipate beyond a ramp.
        return np.asarray(gains + np.maximum(self.by_step(timing) - smooth, 0))

    def slow_share(self, timing: Protocol) -> float:
        """Return the share of the dissipation that a little more time and steps would not lower."""
        return float(np.clip(1 - self.gains(timing).sum() / self.by_step(timing).sum(), 0, 1))

    def _works_and_gains(
        self, progress: Floats, starts: Floats, ends: Floats
    ) -> tuple[Floats, Floats]:
        """Return each step's dissipation and its `gains`, for steps that start and end then."""
        sizes = np.diff([np.interp(progress, self.progress, own) for own in self.reach])
        times = self.relaxation_times[:, None]
        spans, outer, inner = _mean_decays(starts, ends, times)
        # Each step is correlated with what is left of the earlier steps, and likewise of the later.
        before = _left_of_earlier_steps(sizes * outer, starts / times, ends / times)
        backward = _left_of_earlier_steps(
            (sizes * outer)[:, ::-1], -ends[::-1] / times, -starts[::-1] / times
        )
        after = backward[:, ::-1]
        # A step dissipates half of its own variance and of its covariance with all other steps.
        works = sizes**2 * inner / 2 + sizes * outer * (before + after) / 2
        # A step's gain is minus the derivative of the total by the log of that step's duration.
        fading = outer - np.exp(-spans)
        gains = sizes**2 * (inner / 2 - fading / spans) + sizes * fading * (before + after)
        gains += before * after * spans * np.exp(-spans)
        return works.sum(axis=0), gains.sum(axis=0)


def blend(models: Sequence[Dissipation], weights: Sequence[float]) -> Dissipation:
    """Return the model whose dissipation is the weighted mean of theirs."""
    progress = np.unique(np.concatenate([model.progress for model in models]))
    reach = [
        np.interp(progress, model.progress, own) * (weight / sum(weights)) ** 0.5
        for model, weight in zip(models, weights, strict=True)
        for own in model.reach
    ]
    return Dissipation(
        progress, np.array(reach), np.concatenate([m.relaxation_times for m in models])
    )


def _starts_and_ends(timing: Protocol) -> tuple[Floats, Floats]:
    """Return when each step starts and ends. A jump takes no time."""
    if timing.ramp_times is not None:
        return timing.ramp_times[:-1], timing.ramp_times[1:]
    clock = np.append(0, np.cumsum(timing.dwells))
    return clock, clock


def _mean_decays(starts: Floats, ends: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each step's length in relaxation times, and two means of exp(−t / τ) over the step.

    In the first mean, t runs from a moment of the step to one of its ends. In the second, t runs
    between any two of its moments. `times` holds each mode's τ.
    """
    spans = np.maximum((ends - starts) / times, _SHORTEST_SPAN)
    outer = -np.expm1(-spans) / spans
    return spans, outer, 2 * (1 - outer) / spans


def _left_of_earlier_steps(sizes: Floats, starts: Floats, ends: Floats) -> Floats:
    """Return the decayed sum of all earlier steps' sizes at each step's start, as [mode, step].

    `starts` and `ends` are in units of each mode's relaxation time.
    """
    sums = np.logaddexp.accumulate(np.log(sizes + 1e-300) + ends, axis=-1)
    return np.pad(np.exp(sums[:, :-1] - starts[:, 1:]), ((0, 0), (1, 0)))


class DissipationFit:
    """Fits a `Dissipation` to the runs of one timing, with any weights on those runs."""

    def __init__(self, timing: Protocol, ways: Sequence[Floats]) -> None:
        """Fit to `ways`: work[run, step] of one direction or both, with steps in forward order."""
        self.timing, progress = timing, timing.points[:, 0]
        # One stray run must not draw the stretches to itself.
        spread = sum(
            np.abs(way[:_RUNS_FOR_EDGES] - way[:_RUNS_FOR_EDGES].mean(axis=0)).mean(axis=0)
            for way in ways
        )
        self.edges = edges = _stretch_edges(timing, np.asarray(spread))
        self.progress, self.counts = progress[edges], [len(way) for way in ways]
        self.works = [np.add.reduceat(way, edges[:-1], axis=1) for way in ways]
        self.durations = np.add.reduceat(timing.step_times, edges[:-1])
        # This is true for a stepwise timing in which some stretches hold several steps.
        self.are_jumps = timing.ramp_times is None and len(edges) < len(progress)
        if self.are_jumps:  # each step's own variance tells whether it relaxes before the next
            self.squares = [
                np.add.reduceat((w - w.mean(axis=0)) ** 2, edges[:-1], axis=1) for w in ways
            ]
        spans = self.durations if timing.ramp_times is not None else timing.step_times
        # Rounding may leave a step no time at all.
        shortest = np.median(spans[spans > 0]) / _QUICKEST_MODE
        count = round(np.log(timing.duration / shortest) / np.log(_TIME_RATIO))
        times = np.geomspace(shortest, timing.duration, count + 1)
        self._prepare(times)
        # With every candidate time prepared, choose those that matter and keep only them.
        self._prepare(times[self._significant_modes()])

    def model(
        self,
        weights: Sequence[Floats] | None = None,
        trust: float | None = None,
        skepticism: float = SKEPTICISM,
    ) -> Dissipation:
        """Return the model for these weights on each direction's runs, which are equal by default.

        `trust` is that in the hysteresis, from 0 to 1. By default its noise decides.
        """
        weights = weights or [np.ones(count) for count in self.counts]
        covariance, variances, observed = self._observe(weights)
        shares = self._fit(list(range(len(self.times))), *observed, skepticism)[0] ** 2
        # Size the modes so that together they give each stretch's variance. `expected` is then each
        # stretch's dissipation near equilibrium, and `level` corrects it by the hysteresis.
        sizes = np.sqrt(variances * shares / shares.sum(axis=0) / self._variances)
        expected = np.einsum("mi,mij,mj->i", sizes, self._covariances, sizes) / 2
        level: Floats = np.ones(len(expected))
        if len(self.works) == 2:
            means = [w @ work / w.sum() for w, work in zip(weights, self.works, strict=True)]
            noise = covariance * sum(1 / count for count in self.counts) / 4
            level = _hysteresis_factors(expected, (means[0] + means[1]) / 2, noise, trust)
        floor = _FLOOR * (level * expected).sum() * self.durations / self.durations.sum()
        sizes *= np.sqrt(np.maximum(level, floor / expected))
        return Dissipation(
            self.progress, np.pad(sizes.cumsum(axis=1), ((0, 0), (1, 0))), self.times
        )

    @property
    def asymmetry(self) -> float:
        """How differently the two directions gather their work's variance along the path.

        It is near 0 close to equilibrium, and near 1 where a bond breaks late in each direction.
        """
        if len(self.works) < 2:
            return 0.0
        there, back = (np.cov(work.T).sum(axis=1).cumsum() + 1e-300 for work in self.works)
        return float(min(np.abs(there / there[-1] - back / back[-1]).max(), 1))

    @property
    def ringing(self) -> float:
        """The size, beyond noise, of the correlation that an oscillation keeps for 1/8 of a run.

        It is judged by the negative correlations, which no exponential mode makes. A system that
        rings so long is hardly cooled by its bath, and then more time does not lower its
        dissipation as the model says.
        """
        # Of all that is observed, only the correlations between the stretches are needed.
        correlations = self._observe([np.ones(count) for count in self.counts])[2][0]
        middles = np.cumsum(self.durations) - self.durations / 2
        separations = (middles[:, None] - middles) / self.durations.sum()
        negative = np.minimum(
            correlations[(separations > _RINGING_FROM) & (separations < _RINGING_TO)], 0
        )
        noise = (1 + _RINGING_MARGIN / np.sqrt(len(negative) + 1)) / (
            sum(self.counts) - len(self.counts)
        )
        return float(np.sqrt(max(2 * (negative**2).sum() / (len(negative) or 1) - noise, 0)))

    def _prepare(self, times: Floats) -> None:
        """Work out what each mode alone would show, which depends only on the timing."""
        self.times = times
        self._covariances, own = _mode_covariances(self.timing, self.edges, times)
        self._variances = np.einsum("mii->mi", self._covariances)
        spreads = np.sqrt(self._variances)
        self._correlations = self._covariances / spreads[:, :, None] / spreads[:, None]
        self._own_shares = own / self._variances
        # Few runs cannot tell neighboring stretches apart.
        self._smoothing = _smoothing_matrix(
            len(self.edges) - 1,
            min(1, len(self.edges) / _STRETCHES) * (_RUNS_TO_RESOLVE / sum(self.counts)) ** 0.5,
        )

    def _fit(
        self,
        modes: list[int],
        correlations: Floats,
        own_shares: Floats | None,
        skepticism: float = SKEPTICISM,
    ) -> tuple[Floats, float]:
        """Return the root of each mode's share in each stretch's variance, and the misfit.

        The updates multiply, as in nonnegative matrix factorization, so no share turns negative.
        Noise would then pass for a little of every slow mode, which `skepticism` shrinks away.

        `own_shares` is the share of each stretch's variance that its steps' own variances make up.
        """
        patterns, own = self._correlations[modes], self._own_shares[modes]
        roots = np.full(own.shape, len(modes) ** -0.5)
        for _ in range(_UPDATES if len(modes) > 1 else 1):
            reached = patterns * roots[:, None]
            fitted = (reached * roots[:, :, None]).sum(axis=0)
            numerator, denominator = (
                np.einsum("mij,ij->mi", reached, each) for each in (correlations, fitted)
            )
            misfit = np.sum((correlations - fitted) ** 2) / 2
            if own_shares is not None:
                fitted_own = (own * roots**2).sum(axis=0)
                numerator, denominator = (
                    numerator + own * roots * own_shares,
                    denominator + own * roots * fitted_own,
                )
                misfit += np.sum((own_shares - fitted_own) ** 2)
            denominator[1:] += skepticism / sum(self.counts) / roots[1:]
            numerator, denominator = (each @ self._smoothing.T for each in (numerator, denominator))
            update = np.maximum(numerator / denominator, _LEAST_UPDATE) ** _UPDATE_POWER
            roots = np.maximum(roots * update, _LEAST_ROOT)
        return roots, float(misfit)

    def _observe(
        self, weights: Sequence[Floats]
    ) -> tuple[Floats, Floats, tuple[Floats, Floats | None]]:
        """Return the stretches' covariance, its smoothed diagonal, and the pair that `_fit` takes.

        That pair is the correlations between stretches and, for jumps, the share of each stretch's
        variance that its steps' own variances make up.
        """
        total = sum(float(own.sum()) - 1 for own in weights)
        covariance = np.zeros((len(self.edges) - 1,) * 2)
        for own, work in zip(weights, self.works, strict=True):
            deviations = work - own @ work / own.sum()
            covariance += deviations.T * own @ deviations / total
        variances = covariance.diagonal() + 1e-12 * covariance.trace() + 1e-100
        correlations, own_shares = covariance / np.sqrt(np.outer(variances, variances)), None
        if self.are_jumps:
            squares = sum(own @ each for own, each in zip(weights, self.squares, strict=True))
            own_shares = squares / total / variances
        # The variances are smoothed relative to what the first mode alone would give.
        scale = np.diff(self.progress) ** 2 * self._variances[0]
        width = min(1.0, len(variances) / _STRETCHES) * (_RUNS_TO_RESOLVE_VARIANCE / total) ** 0.5
        return (
            covariance,
            scale * np.exp(_running_line(np.log(variances / scale), width)),
            (correlations, own_shares),
        )

    def _significant_modes(self) -> list[int]:
        """Return the indices of the relaxation times that the runs give evidence for.

        It starts from the quickest, and adds each that fits clearly better than noise would.
        """
        observed = self._observe([np.ones(count) for count in self.counts])[2]
        pairs = observed[0].size / 2

        @functools.cache
        def misfit(modes: frozenset[int]) -> float:
            return self._fit(sorted(modes), *observed)[1]

        def with_best(modes: frozenset[int]) -> frozenset[int]:
            """Return the modes together with the one more that lowers the misfit most."""
            return min((modes | {mode} for mode in range(len(self.times))), key=misfit)

        chosen = frozenset([0])
        while len(chosen) < _MOST_MODES:
            more = with_best(chosen)
            for mode in sorted(chosen - {0}):  # an earlier choice may have stood for two modes
                more = with_best(more - {mode})
            # Heavy tails make correlations noisier than their number of runs says.
            noise = max(misfit(more) / pairs, 1 / sum(self.counts))
            if misfit(chosen) - misfit(more) < _SIGNIFICANT * len(observed[0]) / _STRETCHES * noise:
                break
            chosen = more
        return sorted(chosen)


def _stretch_edges(timing: Protocol, spread: Floats) -> Integers:
    """Return the indices of the points that divide the steps into stretches.

    Each stretch is short in time, in progress and in `spread`, the scatter of each step's work.
    """
    progress = timing.points[:, 0]
    edges = np.arange(len(progress))
    if len(spread) > _STRETCHES:
        # Each of the three parts is scaled to sum to 1, so `measure` runs from 0 to 3.
        parts = timing.step_times, np.diff(progress), spread + 1e-300
        measure = np.append(0, np.cumsum(sum(part / part.sum() for part in parts)))
        edges = np.interp(np.linspace(0, 3, _STRETCHES + 1), measure, edges).round().astype(int)
    edges = edges[np.unique(progress[edges], return_index=True)[1]]
    edges[-1] = len(spread)
    return edges


def _mode_covariances(timing: Protocol, edges: Integers, times: Floats) -> tuple[Floats, Floats]:
    """Return covariance[mode, stretch, stretch] for unit sizes, and the steps' own variances.

    The own variances are summed over each stretch, as [mode, stretch].
    """
    starts, ends, times = *_starts_and_ends(timing), times[:, None]
    _, outer, inner = _mean_decays(starts, ends, times)
    lengths, parts = np.diff(timing.points[:, 0]), []
    for first, last in pairwise(edges):
        steps = slice(first, last)
        shares = lengths[steps] / lengths[steps].sum()
        sizes, begins, stops = shares * outer[:, steps], starts[steps] / times, ends[steps] / times
        own = (shares**2 * inner[:, steps]).sum(axis=1)
        within = own + 2 * (sizes * _left_of_earlier_steps(sizes, begins, stops)).sum(axis=1)
        to_end, to_start = np.exp(stops - stops[:, -1:]), np.exp(begins[:, :1] - begins)
        parts.append([own, within, (sizes * to_end).sum(axis=1), (sizes * to_start).sum(axis=1)])
    # `within` is a stretch's whole variance. `leaving` and `entering` are its steps' sizes, decayed
    # to its end and to its start. Two stretches' covariance decays over the gap between them.
    own, within, leaving, entering = np.transpose(parts, (1, 2, 0))
    gaps = np.maximum(starts[edges[:-1]] - ends[edges[1:] - 1][:, None], 0)
    later = np.triu(leaving[:, :, None] * entering[:, None] * np.exp(-gaps / times[:, None]), 1)
    return later + later.swapaxes(1, 2) + within[:, :, None] * np.eye(len(gaps)), own


def _smoothing_matrix(count: int, width: float) -> Floats:
    """Return the matrix of a Gaussian running mean of that width, over `count` values."""
    index = np.arange(count)
    weights = np.exp(-(((index[:, None] - index) / width) ** 2) / 2)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _running_line(values: Floats, width: float) -> Floats:
    """Smooth by a local straight line, which keeps a steep rise at either end."""
    weights, index = _smoothing_matrix(len(values), width), np.arange(len(values))
    centers, means = weights @ index, weights @ values
    offsets = index - centers[:, None]
    slopes = (weights * offsets) @ values / ((weights * offsets**2).sum(axis=1) + 1e-9)
    return np.asarray(means + slopes * (index - centers))


def _hysteresis_factors(
    expected: Floats, measured: Floats, noise: Floats, trust: float | None
) -> Floats:
    """Return the factor on each stretch's dissipation that the hysteresis asks for.

    `expected` is the model's dissipation, `measured` is half the hysteresis, and `noise` is the
    covariance of `measured`. The factors are drawn toward one common factor, and that toward 1, as
    far as noise could explain them. A `trust` of 1 keeps each stretch's own factor, and 0 drops it.
    """
    excess = measured.sum() - expected.sum()
    common = 1 + excess / expected.sum() * excess**2 / (excess**2 + noise.sum() + 1e-300)
    common = max(common, _LEAST_COMMON_FACTOR)
    # `local` turns the measured values into each stretch's smoothed departure from a common factor.
    kernel = _smoothing_matrix(
        len(expected), max(len(expected) / _HYSTERESIS_PARTS, _LEAST_HYSTERESIS_WIDTH)
    )
    rest = np.eye(len(expected)) - np.outer(expected / expected.sum(), np.ones(len(expected)))
    local = kernel @ rest / (kernel @ expected)[:, None]
    departure, least = local @ measured, 1e-200
    least += 1e-30 * np.mean(departure**2)  # runs that are copies of each other have no noise
    noise_variance = np.maximum(np.einsum("ij,jk,ik->i", local, noise, local), least)
    if trust is None:
        trust = max(0.0, 1 - 1 / max(float(np.mean(departure**2 / noise_variance)), 1e-9))
    signal = np.mean(departure**2 / noise_variance) / np.mean(1 / noise_variance) * trust
    shrunk = departure * signal / (signal + (1 - trust) * noise_variance + 1e-300)
    return np.asarray(
        np.clip(common + shrunk, common / _MOST_LOCAL_FACTOR, common * _MOST_LOCAL_FACTOR)
    )
