"""Estimate the autocovariance C of the forces −∂E/∂λ in a window.

The series, simulated or measured, is cut into independent blocks, and only sums over each block are
kept. The mean is then pooled over all blocks, errors come from a jackknife, and a bootstrap needs
no second pass over the series.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from discrete_control.arrays import Floats, Integers
from discrete_control.equilibrium.autocovariance import Autocovariance

SHORTEST_WINDOW = 100  # a window should last this many relaxation times
_SHORTEST_AGAINST_TAIL = 25  # and this many times its last trusted lag
_COARSE_LAGS = 8  # lags per octave, where nothing oscillates any more
_NEW_LAG = 1.01  # times the finest repeat's last lag, past which the longest one's are added
_JUST_BELOW = 0.999  # times a repeat's first lag, which it still covers despite rounding
_JUST_ABOVE = 1.001  # the same for its last lag


@dataclass(frozen=True)
class WindowEstimate(Autocovariance):
    """A window's autocovariance and its other averages, which have an entry for each control."""

    mean_force: Floats
    mean_force_error: Floats
    friction_error: Floats
    relaxation_time_error: Floats
    sampled_time: float
    warning: str = ""
    exact_friction: Floats | None = None

    @cached_property
    def friction(self) -> Floats:
        """Return the exact friction if it is known, and otherwise the integral of the curve."""
        return super().friction if self.exact_friction is None else self.exact_friction

    @property
    def is_short(self) -> bool:
        """Tell whether the window was sampled too briefly for its own slowest motion."""
        if not np.isfinite(self.mean_force[0]):  # the user gave C itself, with no sampled time
            return False
        # A short window hides its own slow decay in its errors, so look past the trusted lags.
        fallen = int(np.argmax(np.append(self.signal[:-1], 0) < 1 / np.e))
        fall_time = self.lags[fallen] if fallen > 1 else 0.0
        slow = max(self.relaxation_time.max(), fall_time)
        needed = max(SHORTEST_WINDOW * slow, _SHORTEST_AGAINST_TAIL * self.tail[0])
        return not self.has_decayed or bool(self.sampled_time < needed)


@dataclass(frozen=True)
class BlockSums:
    """Sums over the pairs of samples that lie a lag apart, each as [block, lag, ...].

    They are the number of pairs, and the sums of the earlier force, of the later force, and of the
    product of the two.
    """

    counts: Floats
    earlier: Floats
    later: Floats
    products: Floats

    @property
    def parts(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.counts, self.earlier, self.later, self.products

    def __add__(self, other: "BlockSums") -> "BlockSums":
        """Add the sums block by block, as for two parts of one series."""
        return BlockSums(*map(np.add, self.parts, other.parts))

    def mixed(self, weights: Floats) -> "BlockSums":
        """Return new blocks, each a sum of these blocks weighted by `weights[new, old]`."""
        return BlockSums(*(np.tensordot(weights, part, 1) for part in self.parts))

    def along(self, direction: Floats) -> "BlockSums":
        """Return the sums of the one force that is conjugate to motion along `direction`."""
        earlier, later = self.earlier @ direction, self.later @ direction
        products = self.products @ direction @ direction
        return BlockSums(
            self.counts, earlier[..., None], later[..., None], products[..., None, None]
        )

    def covariances(self) -> Floats:
        """Return C[block, lag, j, k], each block about its own means."""
        counts = np.maximum(self.counts, 1)[..., None, None]
        means = self.later[..., :, None] * self.earlier[..., None, :] / counts
        return np.asarray((self.products - means) / counts)


def lag_ladder(last: int, per_octave: int, fine_until: float = math.inf) -> Integers:
    """Return lags, in samples, from 0 to at least `last`, spaced ever more widely.

    Every lag is taken at first, and later `per_octave` of them for each doubling of the lag. From
    the first octave past `fine_until`, eight lags an octave are enough.
    """
    lags = [0]
    while (lag := lags[-1]) < last:
        count = per_octave if (1 << lag.bit_length()) // 2 < fine_until else _COARSE_LAGS
        # The spacing is lag / count, rounded down to a power of two, and at least 1.
        lags.append(lag + (1 << max((lag // count).bit_length() - 1, 0)))
    return np.array(lags)


def block_sums(forces: Floats, offsets: Integers, stride: int, edges: Sequence[int]) -> BlockSums:
    """Return the block sums of `forces[row, control, walker]`, whose mean should be near zero.

    Pairs start every `stride` rows and span each of `offsets` rows. There is a block for each
    walker and each range of starting rows between `edges`.
    """
    _, controls, walkers = forces.shape
    shape = (len(edges) - 1, walkers, len(offsets))
    counts, products = np.zeros(shape), np.zeros((*shape, controls, controls))
    earlier, later = np.zeros((*shape, controls)), np.zeros((*shape, controls))
    for block, (begin, end) in enumerate(pairwise(edges)):
        origins = np.ascontiguousarray(forces[begin:end:stride])
        origin_total = origins.sum(axis=0)
        if end <= begin:
            continue
        # Lags that read the same rows share one copy of them, which stays in the cache.
        for phase in np.unique(offsets % stride):
            lags = np.flatnonzero(offsets % stride == phase)
            series = np.ascontiguousarray(forces[begin + phase : end + offsets[lags[-1]] : stride])
            total = series.sum(axis=0)
            for lag in lags:
                first = offsets[lag] // stride
                partners = series[first : first + len(origins)]
                count = len(partners)
                outside = series[:first].sum(axis=0) + series[first + count :].sum(axis=0)
                counts[block, :, lag] = count
                earlier[block, :, lag] = (origin_total - origins[count:].sum(axis=0)).T
                later[block, :, lag] = (total - outside).T
                products[block, :, lag] = np.einsum(
                    "tjw,tkw->jkw", partners, origins[:count]
                ).transpose(2, 0, 1)
    parts = (counts, earlier, later, products)
    return BlockSums(*(part.reshape(-1, *part.shape[2:]) for part in parts))


def averaged_block_sums(forces: Floats, ladder: Integers, edges: Integers) -> BlockSums:
    """Return the block sums over every pair of rows of one series, `forces[row, control]`.

    `ladder` lists the lags in rows, and the blocks lie between `edges`. Where the lags are n rows
    apart, the series is first averaged over groups of n rows. The noise of C then falls with the
    lag, and a weak, slow tail stands out from it.
    """
    controls, shape = forces.shape[1], (len(edges) - 1, len(ladder))
    counts, products = np.zeros(shape), np.zeros((*shape, controls, controls))
    earlier, later = np.zeros((*shape, controls)), np.zeros((*shape, controls))
    widths = np.diff(ladder, append=2 * ladder[-1] - ladder[-2])
    series, width = np.ascontiguousarray(forces.T), 1
    while width <= widths[-1] and series.size:
        lags = np.flatnonzero(widths == width)
        offsets, rows = ladder[lags] // width, series.shape[1]
        # Pairs start from begin up to stop, as [block, lag].
        begins = np.minimum(edges[:-1, None] // width, rows)
        stops = np.maximum(np.minimum(edges[1:, None] // width, rows - offsets), begins)
        totals = np.zeros((rows + 1, controls))
        np.cumsum(series.T, axis=0, out=totals[1:])
        counts[:, lags], earlier[:, lags] = stops - begins, totals[stops] - totals[begins]
        after, before = (totals[np.minimum(ends + offsets, rows)] for ends in (stops, begins))
        later[:, lags] = after - before
        del totals
        for block in np.flatnonzero((stops > begins).any(axis=1)):
            begin, end, within = begins[block, 0], stops[block, 0], offsets - offsets[0]
            partners = series[:, begin + offsets[0] : end + offsets[-1]]
            if missing := end - begin + within[-1] - partners.shape[1]:
                partners = np.hstack([partners, np.zeros((controls, missing))])
            for j, k in product(range(controls), repeat=2):
                by_offset = np.correlate(partners[j], series[k, begin:end])
                products[block, lags, j, k] = by_offset[within]
        series = (series[:, : rows - 1 : 2] + series[:, 1::2]) / 2
        width *= 2
    return BlockSums(counts, earlier, later, products)


def estimate(
    sums: BlockSums, point: Floats, lags: Floats, shift: Floats, sampled_time: float
) -> WindowEstimate:
    """Return a window's estimate, from the sums of forces that had `shift` subtracted."""
    blocks = len(sums.counts)
    # The first mixture holds every block; each of the others leaves one out.
    mixtures = sums.mixed(np.vstack([np.ones(blocks), 1 - np.eye(blocks)]))
    covariances = mixtures.covariances()
    means = mixtures.earlier[:, 0] / mixtures.counts[:, :1]

    def jackknife_error(values: Floats) -> Floats:
        """Return the standard error, from the rows after the first, which each omit a block."""
        return np.asarray(np.sqrt((blocks - 1) * values[1:].var(axis=0)))

    curve = Autocovariance(point, lags, covariances[0], jackknife_error(covariances))
    kept = np.einsum("btjj->btj", covariances[:, : curve.trusted])
    frictions = np.trapezoid(kept, lags[: curve.trusted], axis=1) + kept[:, -1] * curve.tail_time
    times = frictions / np.maximum(kept[:, 0], 1e-9 * kept[0, 0])
    return WindowEstimate(
        point,
        lags,
        curve.values,
        curve.errors,
        mean_force=means[0] + shift,
        mean_force_error=jackknife_error(means),
        friction_error=jackknife_error(frictions),
        relaxation_time_error=jackknife_error(times),
        sampled_time=sampled_time,
    )


def pool(repeats: Sequence[WindowEstimate]) -> WindowEstimate:
    """Return one estimate from independent windows at the same λ, whose lags may differ."""
    if len(repeats) == 1 or repeats[0].exact_friction is not None:
        return repeats[0]
    finest = min(repeats, key=lambda repeat: repeat.lags[1])
    longest = max(repeats, key=lambda repeat: repeat.lags[-1])
    lags = np.append(finest.lags, longest.lags[longest.lags > _NEW_LAG * finest.lags[-1]])
    total = sum(repeat.sampled_time for repeat in repeats)
    shares = np.array([repeat.sampled_time / total for repeat in repeats])
    mean = shares @ [repeat.mean_force for repeat in repeats]

    weights, values, errors = [], [], []
    for repeat, share in zip(repeats, shares, strict=True):
        # `blend` interpolates linearly from this repeat's lags to the pooled ones.
        position = np.interp(lags, repeat.lags, np.arange(len(repeat.lags)))
        blend = np.maximum(1 - np.abs(position[:, None] - np.arange(len(repeat.lags))), 0)
        # A repeat has no say at lags shorter than its interval or longer than its last.
        covered = (lags == 0) | (
            (lags >= _JUST_BELOW * repeat.lags[1]) & (lags <= _JUST_ABOVE * repeat.lags[-1])
        )
        weights.append(np.maximum(np.where(covered, share, 0.0), 1e-12))
        about_pooled_mean = np.outer(repeat.mean_force - mean, repeat.mean_force - mean)
        values.append(np.tensordot(blend, repeat.values, 1) + about_pooled_mean)
        errors.append(np.tensordot(blend, repeat.errors, 1))
    by_lag = (np.array(weights) / np.sum(weights, axis=0))[..., None, None]

    def pooled_error(name: str) -> Floats:
        """Return the error of the repeats' weighted mean, from each one's field of this name."""
        return np.asarray(np.sqrt(shares**2 @ [getattr(repeat, name) ** 2 for repeat in repeats]))

    return replace(
        finest,
        lags=lags,
        values=(by_lag * values).sum(axis=0),
        errors=np.sqrt(((by_lag * errors) ** 2).sum(axis=0)),
        mean_force=mean,
        mean_force_error=pooled_error("mean_force_error"),
        friction_error=pooled_error("friction_error"),
        relaxation_time_error=pooled_error("relaxation_time_error"),
        sampled_time=total,
        warning=next((repeat.warning for repeat in repeats if repeat.warning), ""),
    )
