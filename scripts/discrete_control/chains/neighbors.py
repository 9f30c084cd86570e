"""ΔF from the energy differences between neighbors: Bennett's ratio, or one way an average."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.chains.chain import Chain
from discrete_control.chains.noise import Profile, in_blocks, variance_of_sum
from discrete_control.nonequilibrium.estimators import FreeEnergy, bennett, other_way_chances

_FEWEST_SAMPLES = 4


@dataclass(frozen=True)
class Neighbors(Profile):
    overlaps: Floats  # of each pair; NaN where only one of its windows has the other's energy

    @property
    def is_two_way(self) -> bool:
        return bool(np.isfinite(self.overlaps).all())


class _Pairs(NamedTuple):
    changes: Floats
    overlaps: Floats
    influences: list[dict[int, Floats]]  # for each of the chain's series, in blocks, by the pair


def between_neighbors(chain: Chain) -> Neighbors | None:
    """Return the profile, or None if some pair has no energy difference either way."""
    if not (pairs := _solve_pairs(chain, [None] * (len(chain) - 1))):
        return None
    on_states: list[Floats] = []
    for by_pair in pairs.influences:
        blocks = np.zeros((max(map(len, by_pair.values())), len(chain)), order="F")
        for pair, influence in by_pair.items():
            blocks[:, pair + 1 :] += influence[:, None]
        on_states.append(blocks)
    return Neighbors(chain, np.append(0, pairs.changes.cumsum()), on_states, pairs.overlaps)


def total_of_part(part: Chain, whole: Profile) -> FreeEnergy | None:
    """Return only ΔF, from some of the samples behind a profile. That is far quicker."""
    if not (pairs := _solve_pairs(part, np.diff(whole.values).tolist())):
        return None
    on_total = (np.sum([*by_pair.values()], axis=0) for by_pair in pairs.influences)
    return FreeEnergy(float(pairs.changes.sum()), math.sqrt(sum(map(variance_of_sum, on_total))))


def _solve_pairs(chain: Chain, guesses: Sequence[float | None]) -> _Pairs | None:
    changes, overlaps = np.zeros(len(guesses)), np.full(len(guesses), np.nan)
    by_series: dict[int, dict[int, Floats]] = {id(series): {} for _, series in chain.series}
    for pair, guess in enumerate(guesses):
        sides = pair_energies(chain, pair)
        up, down = map(known_values, sides)
        if max(len(up), len(down)) < _FEWEST_SAMPLES:
            return None
        changes[pair], overlaps[pair], influences = _solve(up, down, guess)
        for state, side, influence in zip((pair, pair + 1), sides, influences, strict=True):
            rest = influence - influence.sum() / max(len(influence), 1)
            for series, energies in zip(chain.windows[state], side, strict=True):
                own, known = np.zeros(len(energies)), ~np.isnan(energies)
                own[known], rest = np.split(rest, [known.sum()])
                by_series[id(series)][pair] = in_blocks(own)
    return _Pairs(changes, overlaps, [by_series[id(series)] for _, series in chain.series])


def pair_energies(chain: Chain, pair: int) -> list[list[Floats]]:
    """Return for each window of the pair, and each of its series, the energy at the other one."""
    return [
        [chain.energies(state, each, [other])[:, 0] for each in chain.windows[state]]
        for state, other in ((pair, pair + 1), (pair + 1, pair))
    ]


def known_values(energies: list[Floats]) -> Floats:
    return np.concatenate([[], *(each[~np.isnan(each)] for each in energies)])


def _solve(
    up: Floats, down: Floats, guess: float | None
) -> tuple[float, float, tuple[Floats, Floats]]:
    """Return a pair's ΔF, its overlap, and each sample's influence on that ΔF.

    `up` is the energy at the later state for the earlier one's samples, and `down` the reverse.
    """
    if min(len(up), len(down)) >= _FEWEST_SAMPLES:
        found = bennett((up, down), correlated=1, guess=guess)
        forward, reverse = map(np.exp, other_way_chances((up, down), found.value))
        slope = max(found.overlapping_runs / 4, 1e-12)
        return found.value, found.overlap, (-forward / slope, reverse / slope)
    energies, sign = (up, 1) if len(up) > len(down) else (down, -1)
    weights = np.exp(energies.min() - energies)
    change, influence = energies.min() - math.log(weights.mean()), -sign * weights / weights.sum()
    both = (influence, np.zeros(len(down))) if sign > 0 else (np.zeros(len(up)), influence)
    return sign * float(change), math.nan, both
