"""Race protocols on driven runs, refine the leader, and measure the winner afresh.

Each *round* drives the protocols that are still running, forward and in reverse, and drops those
whose work is surely higher. To *refine* a protocol is to re-time it by where its runs dissipated.
Each round follows from the rounds before it, so every batch of runs can be a job.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from discrete_control.control_path import as_driven
from discrete_control.nonequilibrium.retiming import retime
from discrete_control.nonequilibrium.work import HARD_STEP, BothWays, WorkSample
from discrete_control.protocol import Protocol
from discrete_control.seeds import derived_seed

NAIVE = "naive"  # the name of the protocol of equal steps and equal dwells
SHARES = (1 / 8, 1 / 8, 1 / 4, 1 / 4, 1)  # the runs of each round, as a share of the last round's
ROUNDS = len(SHARES)

_FINALISTS = (4, 3, 2, 2)  # the most that go on after each round
_SMALLEST_BATCH = 25  # runs; each batch must first reach equilibrium, so small ones waste time
_FEWEST_RUNS = 8

Results = dict[str, BothWays]  # each protocol's runs, by its name

_WITHIN_NOISE = 0.7  # standard errors behind the best, within which a protocol may still lead
_BEATEN = 2  # standard errors behind the best, from which a protocol drops out
_ALIKE = 2e-3  # of the range and of the duration, within which two protocols count as one
_FORWARD_WEIGHT = 2  # in a protocol's score, against 1 for the reverse work


@dataclass(frozen=True)
class Rules:
    """What stays the same in every round of a race."""

    runs: int  # each way, in the last round
    batches: int  # the most into which a round's runs are split
    seed: int
    scheme: str = "full"  # what refining may move: dwells ("time"), points ("space") or both
    refines: bool = True  # without it, only the first candidate is driven, and at last naive too
    time_step: float | None = None
    corners: Sequence[float] = ()  # values of the one control that every protocol must visit


@dataclass(frozen=True)
class RaceBatch:
    """One batch of one protocol, one way."""

    name: str
    protocol: Protocol
    runs: int
    seed: int

    @property
    def arguments(self) -> tuple[Protocol, int, int]:
        """What a source's `drive` takes."""
        return self.protocol, self.runs, self.seed


@dataclass(frozen=True)
class RaceRound:
    """One round's plan.

    `entries` holds every protocol so far, the likeliest to win first. `running` names those that
    this round drives.
    """

    number: int
    rules: Rules
    entries: dict[str, Protocol]
    running: tuple[str, ...]

    @property
    def batches(self) -> list[RaceBatch]:
        """All that the round drives, in pairs: forward, and then in reverse."""
        runs = max(_FEWEST_RUNS, math.ceil(self.rules.runs * SHARES[self.number]))
        batch_count = min(self.rules.batches, max(1, runs // _SMALLEST_BATCH))
        is_last = self.number == ROUNDS - 1
        # Before the last round, a lone protocol that cannot be refined has nothing to decide.
        if len(self.running) < 2 and not is_last and not self.can_refine:
            return []
        batches = []
        for batch, name in product(range(batch_count), self.running):
            for way, protocol in enumerate([self.entries[name], self.entries[name].reversed()]):
                # Rivals share their random numbers, which sharpens the comparison. The last
                # round's do not, so that its errors are independent.
                label = name if is_last else ""
                seed = derived_seed(self.rules.seed, self.number, batch, way, label)
                batches.append(RaceBatch(name, protocol, (runs + batch) // batch_count, seed))
        return batches

    @property
    def can_refine(self) -> bool:
        """Whether retimed protocols may still join the race after this round."""
        return self.rules.refines and self.number < ROUNDS - 3


History = Sequence[tuple[RaceRound, Results]]


def first_round(candidates: Mapping[str, Protocol], rules: Rules) -> RaceRound:
    """Return the first round, without candidates that repeat another. NAIVE must be one."""
    entries: dict[str, Protocol] = {}
    naive = as_driven(candidates[NAIVE], rules.corners, rules.time_step)
    for name, protocol in candidates.items():
        protocol = as_driven(protocol, rules.corners, rules.time_step)
        if name == NAIVE or not any(
            _are_alike(protocol, other) for other in (naive, *entries.values())
        ):
            entries[name] = protocol
    running = tuple(entries) if rules.refines else tuple(entries)[:1]
    return RaceRound(0, rules, entries, running)


def next_round(history: History) -> RaceRound:
    """Return the next round: the survivors, and early on their retimed versions too."""
    latest, totals = history[-1][0], join_results([results for _, results in history])
    if not latest.running:
        return replace(latest, number=latest.number + 1)
    running = _survivors(latest, totals)
    following = replace(latest, number=latest.number + 1, running=running)
    # The last round measures only the leader and naive.
    if following.number == ROUNDS - 1:
        return replace(following, running=tuple(dict.fromkeys([running[0], NAIVE])))
    if not latest.can_refine:
        return following
    # Equilibrium data may have misled every designed candidate, so naive is refined too.
    parents = dict.fromkeys([running[0], NAIVE] if latest.number == 0 else running[:2])
    entries, rules = dict(latest.entries), latest.rules
    for parent in parents:
        retimed = retime(entries[parent], totals[parent].hysteresis, rules.scheme, is_noisy=True)
        child = as_driven(retimed, rules.corners, rules.time_step)
        name = f"{parent}, refined".replace("refined, refined", "refined twice")
        if name not in entries:
            entries[name], running = child, (*running, name)
    return replace(following, entries=entries, running=running)


def results_by_protocol(batches: Sequence[RaceBatch], samples: Sequence[WorkSample]) -> Results:
    """Join the batches' samples by protocol. They come in pairs, forward and then reverse."""
    pairs = zip(batches[::2], samples[::2], samples[1::2], strict=True)
    return join_results([{each.name: BothWays(*both)} for each, *both in pairs])


def join_results(parts: Sequence[Results]) -> Results:
    """Join the runs that each protocol has in the parts."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: BothWays.join([part[name] for part in parts if name in part]) for name in names}


def _survivors(latest: RaceRound, totals: Results) -> tuple[str, ...]:
    """Return the leader, then those that could still beat it. No other needs more runs."""
    if len(latest.running) < 2:
        return latest.running
    scores = {name: _score(totals[name]) for name in latest.entries if name in latest.running}
    lowest, its_error = min(scores.values())

    def behind(name: str) -> float:
        """Return by how many standard errors a protocol scores worse than the best."""
        return (scores[name][0] - lowest) / max(math.hypot(scores[name][1], its_error), 1e-300)

    # A lead within the noise does not unseat a likelier winner.
    leader = next(name for name in scores if behind(name) < _WITHIN_NOISE)
    others = sorted(
        (name for name in scores if name != leader and behind(name) < _BEATEN), key=behind
    )
    return (leader, *others)[: _FINALISTS[latest.number]]


def _score(runs: BothWays) -> tuple[float, float]:
    """Return a protocol's score, of which the lowest wins, and its standard error.

    The score is twice the mean forward work plus the mean reverse work. The reverse work mostly
    rises and falls with the forward work, and halves the variance. A run that blew up counts with
    HARD_STEP, the least work that it had done.
    """
    forward, reverse = (way.mean + HARD_STEP * way.blown_up / len(way.totals) for way in runs)
    error = math.hypot(_FORWARD_WEIGHT * runs.forward.error, runs.reverse.error)
    return _FORWARD_WEIGHT * forward + reverse, error


def _are_alike(one: Protocol, other: Protocol) -> bool:
    """Tell whether two protocols differ too little, in points and in time, to race both."""
    near = np.abs(one.points - other.points) <= _ALIKE * np.ptp(one.points, axis=0)
    delay = np.abs(np.cumsum(one.dwells - other.dwells))
    return bool(near.all() and (delay <= _ALIKE * one.duration).all())
