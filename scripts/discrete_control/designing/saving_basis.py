"""Find a design's saving by the best means that the system allows.

The exact solver is the first choice, then driven runs, and for measured data a score on held-out
samples.
"""

import math
from collections.abc import Callable

from discrete_control.designing.held_out import held_out_saving
from discrete_control.designing.proposal import Proposal
from discrete_control.designing.racing import measured_saving
from discrete_control.designing.saving import Saving
from discrete_control.designing.verification import solver_for, verify
from discrete_control.equilibrium.evidence import Evidence
from discrete_control.nonequilibrium.race import History, RaceRound
from discrete_control.protocol import Protocol


def best_saving(
    proposal: Proposal, evidence: Evidence, race: Callable[[RaceRound], History]
) -> tuple[Protocol, Saving]:
    """Return the protocol to use, and its saving.

    The protocol is the proposed one, unless another wins the `race`.
    """
    source, naive, designed = proposal.source, proposal.naive, proposal.designed
    if solver_for(source, naive):
        return designed, _solved_saving(proposal)
    if (first := proposal.first_round()).running:
        return measured_saving(source, race(first))
    if source.can_be_driven:
        # A race would take too long. Nothing checks the prediction, so its error is its own size.
        works = proposal.cost.step_works(naive), proposal.cost.step_works(designed)
        naive_works, designed_works = works
        predicted = float(1 - designed_works.sum() / naive_works.sum())
        remedy = "it is too long to simulate; shorten it, or lengthen the time step"
        return designed, Saving(predicted, abs(predicted), "the prediction alone", *works, remedy)
    seed = proposal.task.seed
    saving = held_out_saving(proposal.system, evidence, proposal.redesign, naive, designed, seed)
    return designed, saving


def _solved_saving(proposal: Proposal) -> Saving:
    """Return the saving by the exact solver.

    It is zero if naive misses the study's goal.
    """
    protocols = proposal.designed, proposal.naive
    ours, theirs = (verify(proposal.source, each, 0, 0).exact for each in protocols)
    assert ours is not None
    assert theirs is not None
    works, basis = (theirs.by_step, ours.by_step), "the exact solver"
    if (goal := proposal.source.goal) and goal.shortfall(theirs.reached) > 0:
        miss = (
            f"the goal {goal} cannot be met: the best protocol reaches {ours.reached:.4g}; "
            "lengthen it, give it more steps, or widen the ranges"
        )
        doubts = (miss,) if goal.shortfall(ours.reached) > 0 else ()
        note = "the naive protocol does not meet the goal, so there is no saving to quote"
        return Saving(0.0, 0.0, basis, *works, "", doubts, verified=True, notes=(note,))
    if proposal.designed.matches(proposal.naive):
        return Saving(0.0, 0.0, basis, *works, verified=True)
    ratio = ours.value / theirs.value
    error = math.hypot(ours.error, ratio * theirs.error) / abs(theirs.value)
    return Saving(1 - ratio, error, basis, *works, verified=True)
