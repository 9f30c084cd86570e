"""Where searches begin. The local minima differ mainly in how many steps each barrier gets.

A `Line` holds the force's variance and the friction along the straight path from start to end.
"""

from collections.abc import Callable, Iterator

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.equilibrium.interpolation.line import Line
from discrete_control.protocol import Protocol

_TRIALS, _KEPT = 512, 24  # how many random protocols are drawn, and how many are kept as starts
_LEAPS = 0.1, 0.25  # shares of the thermodynamic length that a fast start jumps at either end
# A kick throws a point toward the edge of the range, for a short dwell. Each pair is the share of
# the way to that edge, and the factor on the dwell.
_KICKS = (1, 0.02), (1, 0.3), (0.2, 0.1)
_HARMONICS = 4  # sine waves in a detour
_SMALLEST_DETOUR = 0.2  # the least factor by which a detour is scaled at random
_SPARE_FLOOR = 0.1  # of the squared mean step: keeps a point between tiny steps from always moving
_RETURN_WEIGHT = 0.01  # of the mean step: the weight of the step that a point has just left


def informed_starts(line: Line, naive: Protocol) -> Iterator[Protocol]:
    """Yield naive, the optima of the slow and the continuous limit, and two with end jumps.

    For long dwells, the best steps are even in ∫ √variance dλ, the thermodynamic length. For a
    continuous protocol, they are even in ∫ √friction dλ.
    """
    count = len(naive.steps)
    even = np.linspace(0, 1, count + 1)
    flat, spread = np.ones(len(line.points)), np.sqrt(line.variance)
    relaxation = line.friction / line.variance
    yield naive
    if (naive.points[0] == naive.points[-1]).all():
        return
    yield _with_weighted_dwells(line, naive, line.points_at_shares(spread, even), relaxation)
    yield _with_weighted_dwells(
        line, naive, line.points_at_shares(np.sqrt(line.friction), even), flat
    )
    for leap in _LEAPS:
        shares = np.concatenate([[0], np.linspace(leap, 1 - leap, count - 1), [1]])
        yield _with_weighted_dwells(
            line, naive, line.points_at_shares(spread, shares), np.sqrt(relaxation)
        )


def roaming_starts(naive: Protocol, low: Floats, high: Floats, wanders: int) -> Iterator[Protocol]:
    """Yield starts for controls that may go anywhere: kicks at the ends, then `wanders` detours.

    A detour adds random sine waves to the naive protocol.
    """
    count, ahead = len(naive.steps), np.sign(naive.points[-1] - naive.points[0])
    if ahead.any() and count > 2:
        yield from _kicked_starts(naive, low, high, ahead)
    generator, phases = np.random.default_rng(0), np.linspace(0, np.pi, count + 1)[1:-1, None]
    harmonics = np.arange(1, _HARMONICS + 1)
    for _ in range(wanders):
        waves = generator.normal(size=(_HARMONICS, len(low))) / harmonics[:, None]
        detour = np.sin(phases * harmonics) @ waves * (high - low) / 2
        inner = np.clip(
            naive.points[1:-1] + detour * generator.uniform(_SMALLEST_DETOUR, 1), low, high
        )
        yield Protocol(np.vstack([naive.points[0], inner, naive.points[-1]]), naive.dwells)


def _kicked_starts(naive: Protocol, low: Floats, high: Floats, ahead: Floats) -> Iterator[Protocol]:
    """Yield naive with its first inner point thrown `ahead`, and its last thrown either way."""
    for reach, wait in _KICKS:
        for last in -1, 1:
            points, dwells = naive.points.copy(), naive.dwells.copy()
            for index, way in (1, ahead), (-2, last * ahead):
                edge = np.where(way > 0, high, np.where(way < 0, low, points[index]))
                points[index] += reach * (edge - points[index])
            dwells[[0, -1]] *= wait
            yield Protocol(points, dwells * naive.duration / dwells.sum())


def resonant_starts(naive: Protocol, work: Callable[[Protocol], float]) -> list[Protocol]:
    """Return the random protocols of least `work`, out of many.

    Where the force's autocovariance oscillates, the work has a local minimum for each period that
    fits in each dwell, so a search needs many starts.
    """
    generator, count, trials = np.random.default_rng(0), len(naive.steps), []
    for _ in range(_TRIALS):
        shares = np.cumsum(generator.dirichlet(np.full(count, 2.0)))[:-1, None]
        inner = naive.points[0] + shares * (naive.points[-1] - naive.points[0])
        points = np.vstack([naive.points[0], inner, naive.points[-1]])
        trials.append(Protocol(points, naive.duration * generator.dirichlet(np.ones(count - 1))))
    return sorted(trials, key=work)[:_KEPT]


def split(protocol: Protocol, steps: int) -> Protocol:
    """Halve the longest dwells until the protocol has that many steps. Its jumps and kicks stay."""
    while (missing := steps - len(protocol.steps)) > 0:
        before, after, dwells = protocol.steps[:-1], protocol.steps[1:], protocol.dwells
        # The halves of a dwell move apart along the path, but not where it turns back.
        slopes = np.sign(before) * np.where(
            before * after > 0, np.minimum(abs(before), abs(after)), 0.0
        )
        counts = np.ones(len(dwells), int)
        counts[np.argsort(-dwells, kind="stable")[:missing]] = 2
        sides = np.concatenate([[-0.25, 0.25] if count == 2 else [0] for count in counts])
        inner = protocol.points[1:-1].repeat(counts, 0) + sides[:, None] * slopes.repeat(counts, 0)
        points = np.vstack([protocol.points[0], inner, protocol.points[-1]])
        protocol = Protocol.unchecked(points, (dwells / counts).repeat(counts))
    return protocol


def move_one_point(protocol: Protocol, generator: np.random.Generator) -> Protocol:
    """Return the protocol with a random inner point moved into the middle of another step."""
    spans = np.maximum(np.ptp(protocol.points, axis=0), 1e-300)
    lengths = np.abs(protocol.steps / spans).sum(axis=1)
    # Points that hardly matter are the likeliest to go, and long steps the likeliest to be split.
    spare = 1 / (lengths[:-1] * lengths[1:] + _SPARE_FLOOR * lengths.mean() ** 2)
    gone = generator.choice(len(spare), p=spare / spare.sum())
    points = np.delete(protocol.points, gone + 1, axis=0)
    dwells = np.delete(protocol.dwells, gone)
    # The two steps around the removed point are now one. A step is drawn by its length.
    merged = np.delete(lengths, gone + 1)
    merged[gone] = _RETURN_WEIGHT * lengths.mean()  # so that the point seldom goes back there
    target = generator.choice(len(merged), p=merged / merged.sum())
    points = np.insert(points, target + 1, points[target : target + 2].mean(axis=0), axis=0)
    return Protocol(points, np.insert(dwells, target, protocol.dwells.mean() / 2))


def resampled(protocol: Protocol, steps: int) -> Protocol:
    """Return the same schedule in another number of steps, with the same jumps at its ends."""
    inner, clock = protocol.points[1:-1], np.append(0, np.cumsum(protocol.dwells))

    def stretch(values: Floats, count: int) -> Floats:
        """Interpolate the values to `count` evenly spaced ones, with the same first and last."""
        return np.interp(np.linspace(0, 1, count), np.linspace(0, 1, len(values)), values)

    points = np.column_stack([stretch(column, steps - 1) for column in inner.T])
    return Protocol(
        np.vstack([protocol.points[0], points, protocol.points[-1]]),
        np.diff(stretch(clock, steps)),
    )


def _with_weighted_dwells(line: Line, naive: Protocol, points: Floats, weights: Floats) -> Protocol:
    """Return a protocol that dwells at each point in proportion to the line's weight there."""
    direction = line.points[-1] - line.points[0]
    places = (points[1:-1] - line.points[0]) @ direction / (direction @ direction)
    shares = np.interp(places, np.linspace(0, 1, len(weights)), weights)
    return Protocol(points, naive.duration * shares / shares.sum())
