"""ΔF in kT, from the total works of driven runs. An infinite work is a run of zero weight.

The runs of each repeat come from a file or a folder of their own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from discrete_control.arrays import Floats, Integers
from discrete_control.nonequilibrium.runs import FEWEST_RUNS, Direction, Runs
from discrete_control.nonequilibrium.work import inefficiency

Works = tuple[Floats, Floats]  # the totals of one protocol, forward and in reverse

_MOST_ITERATIONS = 2000  # enough to bisect the whole range of floats
_LEAST_BOUND = 1.0  # in kT
_SHARE_IN_REPEATS = 0.8  # of the runs, that large enough groups must hold to count as repeats
_BRACKET = 50  # in kT: how far beyond all works the search for Bennett's root begins
_ROOT_TOLERANCE = 1e-12  # of that root, relative to 1 + |ΔF|


@dataclass(frozen=True)
class FreeEnergy:
    """An estimate of ΔF and its standard error, in kT."""

    value: float
    error: float

    @property
    def keys(self) -> dict[str, float]:
        """The value and its error, under their names in a summary."""
        return {"free_energy": self.value, "free_energy_error": self.error}


@dataclass(frozen=True)
class Bennett(FreeEnergy):
    """ΔF by Bennett's acceptance ratio, with the measures of how far it can be trusted."""

    overlap: float  # of the two work distributions, from 0 to 1
    overlapping_runs: float  # about how many runs lie where both directions reach
    inefficiency: float  # runs per independent one


def other_way_chances(works: Works, free_energy: float) -> Works:
    """Return, for each run, the log of the chance that its work came from the other direction."""
    forward, reverse = works
    shift = math.log(len(forward) / len(reverse)) - free_energy
    return -np.logaddexp(0, forward + shift), -np.logaddexp(0, reverse - shift)


def bennett(
    *rounds: Works,
    correlated: float | None = None,
    weights: Floats | None = None,
    guess: float | None = None,
) -> Bennett:
    """Return ΔF by Bennett's ratio, with its asymptotic error (Shirts et al., PRL 91, 140601).

    Each round is the works of one protocol. Rounds may follow different protocols between the same
    ends, since their equations add, with any `weights`. `correlated` is how many runs are worth one
    independent run. By default it is measured from their order. A `guess` only saves time.
    """
    weights = np.ones(len(rounds)) if weights is None else weights
    value = _bennett_root(rounds, weights, guess)
    chances = [np.exp(way) for works in rounds for way in other_way_chances(works, value)]
    # A round's information is the sum of p (1 − p) over its runs' chances p. For one round of
    # independent runs, the variance of ΔF is 1 / information − scarcity.
    information = np.array([way @ (1 - way) for way in chances]).reshape(-1, 2).sum(axis=1)
    scarcity = np.array([1 / len(forward) + 1 / len(reverse) for forward, reverse in rounds])
    information = np.clip(information, 1e-12 / scarcity, 1 / scarcity)
    correlated = correlated or inefficiency(*chances)
    spreads = information * (1 - information * scarcity)
    variance = correlated * weights**2 @ spreads / (weights @ information) ** 2
    overlap = float(information.sum() / (1 / scarcity).sum())
    largest = min(map(_largest_error, rounds))
    if len(rounds) > 1:  # the round with the narrowest works may just have missed a rare state
        largest = max(largest, _LEAST_BOUND)
    error = min(math.sqrt(max(variance, 0)), largest)
    return Bennett(value, error, overlap, 4 * float(information.sum()), correlated)


def _bennett_root(rounds: Sequence[Works], weights: Floats, guess: float | None) -> float:
    """Return the ΔF at which the two directions' chances have equal weighted sums.

    It takes Newton's steps on the logarithm of their ratio, and bisects where one would overshoot.
    """
    pooled_works = np.concatenate([np.append(forward, -reverse) for forward, reverse in rounds])
    pooled_works = pooled_works[np.isfinite(pooled_works)]
    low, high = pooled_works.min() - _BRACKET, pooled_works.max() + _BRACKET
    value = guess if guess is not None and low < guess < high else np.median(pooled_works)
    for _ in range(_MOST_ITERATIONS):
        forward, reverse = zip(*(other_way_chances(works, value) for works in rounds), strict=True)
        # As ΔF grows, the forward sum rises and the reverse sum falls.
        (log_forward, rise), (log_reverse, fall) = (
            _log_sum(forward, weights),
            _log_sum(reverse, weights),
        )
        low, high = (value, high) if log_forward < log_reverse else (low, value)
        step = (log_reverse - log_forward) / (rise + fall + 1e-100)
        if min(abs(step), high - low) < _ROOT_TOLERANCE * (1 + abs(value)):
            break
        value = value + step if low < value + step < high else (low + high) / 2
    return float(value)


def _log_sum(log_chances: Sequence[Floats], weights: Floats) -> tuple[float, float]:
    """Return the log of one direction's weighted sum of chances, and how steep that is in ΔF."""
    logs = np.concatenate(log_chances)
    terms = np.exp(logs - logs.max()) * np.repeat(weights, [len(each) for each in log_chances])
    return logs.max() + math.log(terms.sum()), -float(terms @ np.expm1(logs)) / terms.sum()


def _largest_error(works: Works) -> float:
    """Return the largest error of ΔF: the second law holds it between the two mean works."""
    if not all(np.isfinite(way).all() for way in works):
        return math.inf
    noise = math.sqrt(sum(way.var(ddof=1) / len(way) for way in works))
    return float(abs(works[0].mean() + works[1].mean()) / 2 + noise)


def jarzynski(works: Floats) -> FreeEnergy:
    """Return the exponential average, which is too high unless runs reach the rare low works."""
    weights = np.exp(works.min() - works)
    variance = weights.var(ddof=1) * inefficiency(weights) / len(works)
    return FreeEnergy(
        float(works.min() - math.log(weights.mean())), math.sqrt(variance) / weights.mean()
    )


def second_cumulant(works: Floats) -> FreeEnergy:
    """Return the mean less half the variance, which is ΔF for Gaussian works."""
    terms = works - (works - works.mean()) ** 2 / 2 * len(works) / (len(works) - 1)
    return FreeEnergy(
        float(terms.mean()), math.sqrt(terms.var(ddof=1) * inefficiency(terms) / len(works))
    )


def every_estimate(runs: Runs) -> dict[str, FreeEnergy]:
    """Return ΔF by each estimator that applies. The first is the one to use."""
    found: dict[str, FreeEnergy] = {}
    if runs.reverse:
        found["bennett"] = _bennett_of_repeats(runs.forward, runs.reverse)
    for way, direction in runs.ways.items():
        own = {"jarzynski": jarzynski(direction.totals)}
        if direction.is_usual.all():
            own["cumulant"] = second_cumulant(direction.totals)
        for name, each in own.items():
            found[f"{name}_{way}"] = each if way == "forward" else replace(each, value=-each.value)
    return found


def _bennett_of_repeats(forward: Direction, reverse: Direction) -> Bennett:
    """Return Bennett's ratio of all runs, which may come from several repeats.

    Correlation is measured within each repeat, since the scatter between them counts apart.
    """
    works = forward.totals, reverse.totals
    logs = other_way_chances(works, bennett(works, correlated=1).value)
    series = [
        np.exp(own[chosen])
        for own, way in zip(logs, (forward, reverse), strict=True)
        for chosen in repeat_indices(way)
    ]
    return bennett(works, correlated=inefficiency(*series))


def by_repeat(runs: Runs) -> list[FreeEnergy]:
    """Return ΔF of each independent repeat, or nothing if there is only one."""
    there = [runs.forward.totals[chosen] for chosen in repeat_indices(runs.forward)]
    if runs.reverse is None:
        return list(map(jarzynski, there)) if len(there) > 1 else []
    back = [runs.reverse.totals[chosen] for chosen in repeat_indices(runs.reverse)]
    if len(there) != len(back):  # so they do not pair up, and the side with more is split alone
        there, back = (
            way if len(way) > len(other) else [np.concatenate(way)] * len(other)
            for way, other in ((there, back), (back, there))
        )
    return [bennett(works) for works in zip(there, back, strict=True)] if len(there) > 1 else []


def repeat_indices(direction: Direction) -> list[Integers]:
    """Return the indices of each repeat's runs, or of all runs as one if there are no repeats.

    A file or folder with only a few runs does not count as a repeat.
    """
    labels = np.array(direction.repeats)
    groups: list[Integers] = [
        np.flatnonzero(labels == label) for label in dict.fromkeys(direction.repeats)
    ]
    enough = [
        group for group in groups if np.isfinite(direction.totals[group]).sum() >= FEWEST_RUNS
    ]
    is_split = len(enough) > 1 and sum(map(len, enough)) > _SHARE_IN_REPEATS * len(labels)
    return enough if is_split else [np.arange(len(direction.totals))]


def scatter_error(estimates: Sequence[FreeEnergy]) -> float:
    """Return the error of the estimates' mean, judged only by how far they lie apart."""
    if len(estimates) < 2:
        return 0.0
    return float(np.std([each.value for each in estimates], ddof=1) / math.sqrt(len(estimates)))


def disagreement(estimates: Sequence[FreeEnergy]) -> float:
    """Return χ² per degree of freedom, which is about 1 if their errors explain their scatter."""
    center = weighted_mean(estimates).value
    squares = sum(((each.value - center) / max(each.error, 1e-100)) ** 2 for each in estimates)
    return squares / max(len(estimates) - 1, 1)


def weighted_mean(estimates: Sequence[FreeEnergy]) -> FreeEnergy:
    """Return the mean of independent estimates, weighted by their inverse variances."""
    weights = np.array([1 / max(each.error, 1e-100) ** 2 for each in estimates])
    value = weights @ [each.value for each in estimates] / weights.sum()
    return FreeEnergy(float(value), float(weights.sum() ** -0.5))
