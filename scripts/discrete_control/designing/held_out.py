"""Estimate the saving of a protocol that was designed from equilibrium data alone.

A design fits both the windows' noise and the cost's faults, so it is scored on held-out data and
under rival costs too.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from discrete_control.costs.catalog import MEMORY, RECONSTRUCTED, RELATIVE_ENTROPY
from discrete_control.costs.cost import Cost
from discrete_control.costs.lengths import LengthCost
from discrete_control.costs.memory import memory
from discrete_control.costs.system import System
from discrete_control.designing.doubts import data_doubts, nonlinearity
from discrete_control.designing.saving import Saving
from discrete_control.equilibrium.dataset import Dataset
from discrete_control.equilibrium.evidence import Evidence
from discrete_control.equilibrium.interpolation.mesh import mesh_pieces
from discrete_control.parallel import spread
from discrete_control.protocol import Protocol

RESAMPLES = 32  # of the data, for the sampling error

# The saving's error per unit of `nonlinearity`, which is how far the log of the force's variance
# differs between λ and the system that trails it. It was chosen on the runs in docs/evidence.md.
_ERROR_PER_NONLINEARITY = 0.17
_ERROR_OF_THE_MODES = 0.002  # what a fit of the autocovariance by a few modes always misses
_MAX_RECONSTRUCTED_STEPS = 1000  # the most steps to score under the slow `reconstructed` cost
_ON_ITSELF = (
    "a ready table has no samples to hold out, so the saving is scored on the table it was "
    "designed on"
)
_MOST_DETUNING = 0.3  # the largest share by which an oscillation's frequency is taken to be off
# The weight in the saving's error of a rival's disagreement, by what that rival assumes.
_RECONSTRUCTED_WEIGHT = 1 / 2  # an energy landscape that was fitted to the data
_UNTRAILED_WEIGHT = 1 / 2  # a system that does not trail behind λ
_SPARSER_WEIGHT = 1 / 4  # half the windows
_SMALL_STEPS_WEIGHT = 1 / 3  # small steps, with dwells that reach equilibrium
_DETUNED_WEIGHT = 1 / 2  # a ringing at another frequency
_SMALL_RINGING_STEPS_WEIGHT = 1 / 4  # small steps, in a system that rings
_FEWEST_TO_HALVE = 5  # windows, for the rival that uses half of them


def held_out_saving(
    system: System,
    evidence: Evidence,
    redesign: Callable[[System], Protocol],
    naive: Protocol,
    designed: Protocol,
    seed: int,
) -> Saving:
    """Return the designed protocol's saving, with an error from the noise and from the cost.

    `evidence` resamples the data and splits them into folds. Each fold has a part to design on,
    which `redesign` does, and a part to score on.
    """
    # The dwells count only if they are finite and the data resolve the relaxation.
    timed = system.dataset.relaxation_resolved and math.isfinite(naive.duration)
    # Every other cost flatters its own optimum, so the most general one does the scoring.
    scoring_kind = MEMORY if timed else RELATIVE_ENTROPY
    cost = system.cost(scoring_kind)
    in_sample = _saving_under(cost, naive, designed)

    def resampled_saving(draw: int) -> float:
        """Return the saving under one resampling of the data."""
        other = evidence.resampled(np.random.default_rng([seed, 2, draw]))
        return _saving_under(System(other, system).cost(scoring_kind), naive, designed)

    def fold_works(fold: tuple[Dataset, Dataset]) -> list[float]:
        """Score on a fold's second part: the design from its first part, ours, and naive."""
        scoring = System(fold[1], system).cost(scoring_kind)
        return list(map(scoring.work, (redesign(System(fold[0], system)), designed, naive)))

    resampled, scores = (
        spread(resampled_saving, range(RESAMPLES)),
        spread(fold_works, evidence.folds()),
    )
    # A part of the data shows less of a slow tail, so both designs are scored on that same part.
    held_out_work, designed_work, naive_work = np.sum(scores, axis=0) if scores else (0, 0, 1)
    gap = (held_out_work - designed_work) / naive_work
    # The in-sample score errs high. Each fold's design saw less data, so the held-out one errs low.
    # The saving is therefore taken between the two.
    value = in_sample - 2 * gap / 3
    sampling_error = math.hypot(np.std(resampled, ddof=1), gap / 2)

    # A rival is a pair: the saving under another assumption, and the weight of its disagreement.
    rivals, correction = _rival_savings(system, naive, designed, timed), 0.0
    if timed and len(naive.steps) <= _MAX_RECONSTRUCTED_STEPS and system.applies(RECONSTRUCTED):
        # An energy landscape that was fitted to the data knows better, so it corrects the score.
        reconstructed = _saving_under(system.cost(RECONSTRUCTED), naive, designed)
        rivals.append((reconstructed, _RECONSTRUCTED_WEIGHT))
        correction = reconstructed - in_sample
        value += correction
    nonlinear_share = (
        max(nonlinearity(system, each) for each in (naive, designed)) if timed else 0.0
    )
    misses = [weight * abs(rival - in_sample) for rival, weight in rivals]
    if timed:
        # The trailing correction and the nonlinearity measure one fault, so the larger counts.
        untrailed = _saving_under(memory(system, trailing=False), naive, designed)
        rivals.append((untrailed, _UNTRAILED_WEIGHT))
        misses.append(
            max(
                _UNTRAILED_WEIGHT * abs(untrailed - in_sample),
                _ERROR_PER_NONLINEARITY * nonlinear_share,
            )
        )
        misses.append(_ERROR_OF_THE_MODES)
    cost_error = math.hypot(*misses)
    if cost_error > sampling_error and rivals:
        remedy = _remedy_for_the_cost(in_sample, rivals)
    else:
        remedy = _remedy_for_noise(system.dataset)

    # The designed protocol's work by step is scaled below, to agree with the corrected saving.
    is_naive, works = designed.matches(naive), cost.step_works(naive)
    return Saving(
        0.0 if is_naive else float(value),
        0.0 if is_naive else math.hypot(sampling_error, cost_error),
        "held-out data" if scores else "the table itself",
        works,
        works if is_naive else cost.step_works(designed) * (1 - value) / (1 - in_sample),
        remedy,
        tuple(data_doubts(system, naive, timed, nonlinear_share)),
        notes=() if scores else (_ON_ITSELF,),
        findings={"saving_correction": correction} if correction and not is_naive else {},
    )


def _remedy_for_the_cost(in_sample: float, rivals: list[tuple[float, float]]) -> str:
    """Say what to do where the disagreement between costs makes most of the error."""
    # Each rival is a saving and its weight. Quote the saving that adds most to the error.
    furthest, _ = max(rivals, key=lambda rival: rival[1] * abs(rival[0] - in_sample))
    return (
        f"rival costs give {in_sample:z.0%} and {furthest:z.0%}; lengthen the protocol, add "
        "windows, or check with driven runs"
    )


def _remedy_for_noise(dataset: Dataset) -> str:
    """Say what to do where the noise of the windows makes most of the error."""
    noisiest = max(dataset.estimates, key=lambda window: window.relative_error)
    return f"sample the windows longer, first the one at λ = {noisiest.point[0]:.4g}"


def _saving_under(cost: Cost, naive: Protocol, designed: Protocol, pace: float = 1.0) -> float:
    """Return the saving under the cost, with the dwells of both multiplied by `pace`."""
    ours, theirs = (cost.work(Protocol(p.points, p.dwells * pace)) for p in (designed, naive))
    return 1 - ours / theirs


def _rival_savings(
    system: System, naive: Protocol, designed: Protocol, timed: bool
) -> list[tuple[float, float]]:
    """Return the savings under other assumptions, each with the weight of its disagreement.

    One uses half the windows. Without dwells to time, one takes the steps to be small. For a system
    that rings, two shift its frequency, and one takes the steps to be small.
    """
    dataset, scoring_kind, rivals = system.dataset, MEMORY if timed else RELATIVE_ENTROPY, []
    has_no_jump = len(mesh_pieces(dataset.points[:, 0])) == 1  # in the variance along λ
    if len(dataset.estimates) >= _FEWEST_TO_HALVE and has_no_jump:
        # What the mesh misses shows in what a coarser one would miss.
        sparser = replace(dataset, estimates=(*dataset.estimates[:-1:2], dataset.estimates[-1]))
        rivals.append(
            (
                _saving_under(System(sparser, system).cost(scoring_kind), naive, designed),
                _SPARSER_WEIGHT,
            )
        )
    if not timed:
        # The relative entropy is exact only if λ couples linearly, as a trap's center does.
        # Its rival is the sum of the steps' squared thermodynamic lengths.
        lengths = (np.diff(system.table.length_integral(p.points[:, 0])) for p in (designed, naive))
        ours, theirs = (float(each @ each) for each in lengths)
        is_a_trap = bool(dataset.setup.stiffnesses)
        if not is_a_trap:
            rivals.append((1 - ours / theirs, _SMALL_STEPS_WEIGHT))
        return rivals
    # This table is made from fitted modes, and a track follows one of those modes along λ.
    table, tracks = system.smooth
    if tracks.have_inertia:
        # Where the variance changes within a step, so does the frequency that it sets ringing.
        change = np.abs(np.diff(np.log(table.variance(designed.points).ravel())))
        detuning = min(_MOST_DETUNING, np.average(change, weights=designed.steps[:, 0] ** 2) / 2)
        for pace in 1 + detuning, 1 - detuning:
            rivals.append(
                (_saving_under(system.cost(scoring_kind), naive, designed, pace), _DETUNED_WEIGHT)
            )
        rivals.append(
            (
                _saving_under(LengthCost(table, tracks, True, system.substeps), naive, designed),
                _SMALL_RINGING_STEPS_WEIGHT,
            )
        )
    return rivals
