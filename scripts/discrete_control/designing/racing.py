"""Design by driven runs, for a system that cannot be solved.

The worse candidates drop out of the race round by round. The last round drives only the winner and
the naive protocol, on fresh random numbers, to measure the saving.
"""

import math

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.costs.system import System
from discrete_control.designing.saving import Saving
from discrete_control.nonequilibrium.estimators import (
    FreeEnergy,
    bennett,
    weighted_mean,
)
from discrete_control.nonequilibrium.price import runs_needed
from discrete_control.nonequilibrium.race import (
    NAIVE,
    History,
    RaceRound,
    Results,
    join_results,
    results_by_protocol,
)
from discrete_control.nonequilibrium.verdict import blow_up_doubts, crooks_doubts, overlap_doubts
from discrete_control.nonequilibrium.work import WorkSample
from discrete_control.protocol import Protocol
from discrete_control.sources.source import Source
from discrete_control.sources.workers import Workers
from discrete_control.storage import Row

_WORTH_A_RISK = 0.1  # a winner that saves less must beat naive by _CLEAR_WIN
_CLEAR_WIN = 2  # standard errors


def usual_candidates(system: System, naive: Protocol) -> dict[str, Protocol]:
    """Return what other tools offer: the naive protocol's path and dwells, with other steps.

    The steps are equal in ∫ √variance dλ for one, and in ∫ √friction dλ for the other. That one
    needs data that were sampled fast enough to show the friction.
    """
    line, even = system.line, np.linspace(0, 1, len(naive.points))
    densities = {"thermodynamic_length": line.variance}
    if system.dataset.relaxation_resolved:
        densities["friction"] = line.friction
    return {
        name: Protocol(line.points_at_shares(np.sqrt(density), even), naive.dwells)
        for name, density in densities.items()
    }


def run_round(source: Source, workers: Workers, planned: RaceRound) -> Results:
    """Drive a round that stands alone."""
    samples = workers.map(source.drive, [each.arguments for each in planned.batches], "driving")
    return results_by_protocol(planned.batches, samples)


def measured_saving(source: Source, history: History) -> tuple[Protocol, Saving]:
    """Return the protocol to use, and its saving in the last round.

    The protocol is the race's winner, or the naive one if the winner's saving is not borne out.
    """
    last, fresh = history[-1]
    winner, naive = last.running[0], fresh[NAIVE].forward
    estimates, notes = {name: bennett(runs.totals) for name, runs in fresh.items()}, []
    free_energy = weighted_mean(list(estimates.values()))
    doubts = crooks_doubts(fresh[NAIVE].works) or crooks_doubts(fresh[winner].works)
    if (known := source.free_energies(last.entries[NAIVE].points)) is not None:
        free_energy = FreeEnergy(float(known[-1] - known[0]), 0.0)
    else:
        doubts += overlap_doubts(max(estimates.values(), key=lambda each: each.overlap))
    value, error = _saving_and_error(fresh[winner].forward, naive, free_energy)
    if winner != NAIVE and value < min(_CLEAR_WIN * error, _WORTH_A_RISK):
        verdict = "worse than naive" if value < 0 else "too near naive to tell"
        notes.append(
            f"the best candidate, {winner}, measured {verdict} in fresh runs ({value:.1%} ± "
            f"{error:.1%}), so the naive protocol is handed over"
        )
        winner = NAIVE
    elif winner == NAIVE and last.rules.scheme != "naive":
        notes.append("no candidate beat naive in driven runs, so the naive protocol is handed over")
    if winner == NAIVE:
        value, error = 0.0, 0.0
    doubts += blow_up_doubts(*fresh[winner].totals)

    def excess_by_step(name: str) -> Floats:
        """Return the mean excess work of each step of that candidate, going forward."""
        forward, hysteresis = fresh[name].forward, fresh[name].hysteresis
        if (exact := source.free_energies(last.entries[name].points)) is not None:
            return forward.by_step - np.diff(exact)
        # Only the whole ΔF is known, so the steps share the excess in proportion to their
        # hysteresis: the mean forward work plus the mean reverse work.
        return hysteresis / (hysteresis.sum() or 1) * (forward.mean - free_energy.value)

    designed = fresh[winner].forward
    findings = free_energy.keys | {
        "total_work": designed.mean,
        "work_variance": float(designed.values.var(ddof=1)),
        "winner": winner,
        "overlap": estimates[winner].overlap,
        "naive_overlap": estimates[NAIVE].overlap,
        "runs_needed": runs_needed(estimates[winner].overlap),
        "naive_runs_needed": runs_needed(estimates[NAIVE].overlap),
        "race": _standings(history, free_energy.value),
    }
    saving = Saving(
        value,
        error,
        "simulation",
        excess_by_step(NAIVE),
        excess_by_step(winner),
        remedy="raise sampling.trajectories",
        known_doubts=tuple(doubts),
        verified=True,
        notes=tuple(notes),
        findings=findings,
        runs={"naive": fresh[NAIVE], "designed": fresh[winner]},
    )
    return last.entries[winner], saving


def _saving_and_error(
    designed: WorkSample, naive: WorkSample, free_energy: FreeEnergy
) -> tuple[float, float]:
    """Return the share of naive's excess work that is saved, and its standard error."""
    excess = max(naive.mean - free_energy.value, 1e-12)
    value = (naive.mean - designed.mean) / excess
    error = math.hypot(designed.error, (1 - value) * naive.error, value * free_energy.error)
    return value, error / excess


def _standings(history: History, free_energy: float) -> list[Row]:
    """Return each candidate's forward excess work in the rounds that chose the winner."""
    return [
        {
            "candidate": name,
            "runs": len(runs.forward.values),
            "work": runs.forward.mean - free_energy,
            "work_error": runs.forward.error,
        }
        for name, runs in join_results([results for _, results in history[:-1]]).items()
    ]
