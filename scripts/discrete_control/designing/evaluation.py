"""One protocol's excess work under every cost that applies."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.chains.chain import Chain
from discrete_control.chains.estimates import Estimates
from discrete_control.costs.catalog import COSTS, Needs
from discrete_control.costs.system import System
from discrete_control.designing.exact_outcome import exact_outcome
from discrete_control.designing.racing import run_round
from discrete_control.designing.rotation import rotation
from discrete_control.designing.verification import runs_within_budget, verify
from discrete_control.equilibrium.dataset import Dataset
from discrete_control.equilibrium.evidence import Evidence
from discrete_control.equilibrium.interpolation.mesh import mesh_pieces, quadrature_weights
from discrete_control.errors import InputError
from discrete_control.nonequilibrium.estimators import FreeEnergy, bennett
from discrete_control.nonequilibrium.race import ROUNDS, RaceRound, Rules
from discrete_control.nonequilibrium.verdict import blow_up_doubts
from discrete_control.nonequilibrium.work import BothWays, WorkSample
from discrete_control.protocol import Protocol
from discrete_control.sources.source import Source
from discrete_control.sources.workers import Workers

_RANGE_SLACK = 1e-6  # of the sampled range, by which a protocol may leave it


class RunRequest(NamedTuple):
    """How many runs to drive, from which seed, and in how many batches."""

    number: int
    seed: int
    batches: int


class Evaluation(NamedTuple):
    values: dict[str, float]
    doubts: list[str]
    works: Floats | None = None  # the total work of each driven run, if there were any


def evaluate_protocol(
    source: Source, evidence: Evidence, protocol: Protocol, task: RunRequest, workers: Workers
) -> Evaluation:
    """Return the protocol's excess work by each cost, by the solver and by driven runs."""
    dataset = evidence.dataset
    system = System(dataset, None, source.landscape, source.solver)
    table, names = system.table, dataset.controls
    slack = _RANGE_SLACK * (table.high - table.low)
    outside = np.flatnonzero(
        ((protocol.points < table.low - slack) | (protocol.points > table.high + slack)).any(axis=0)
    )
    if len(outside) and not dataset.solver_ranges:
        axis = outside[0]
        raise InputError(
            f"{names[axis]}: the protocol leaves the sampled range, {table.low[axis]:g} to "
            f"{table.high[axis]:g}"
        )
    # The solver's work comes with its error, from `verify`.
    kinds = [kind for kind in COSTS if kind.needs < Needs.SOLVER and system.applies(kind)]
    works = {} if len(outside) else {kind.name: system.cost(kind).work(protocol) for kind in kinds}
    verified = verify(source, protocol, task.number, task.seed)
    found: dict[str, float | None] = works | verified.columns()
    doubts, totals = [], None
    chain = windows_between_ends(evidence, protocol)
    if known := chain.best.total if chain else equilibrium_free_energy(source, dataset, protocol):
        found |= known.keys
    if known and verified.sample:
        found |= _work_moments(verified.sample, known.value)
        doubts, totals = (
            blow_up_doubts(verified.sample.totals),
            verified.sample.values + known.value,
        )
    elif not verified.exact and (number := runs_within_budget(source, protocol, task.number, 2)):
        # No run was driven yet, for lack of an exact ΔF. Runs both ways estimate it.
        runs = _drive_both_ways(source, protocol, task._replace(number=number), workers)
        found |= _excess_over_bennett(runs)
        doubts, totals = blow_up_doubts(*runs.totals), runs.forward.values
    found |= exact_outcome(source, system, protocol, is_optimum=False)
    turned, left_behind = rotation(source, protocol)
    values = {name: value for name, value in (found | turned).items() if value is not None}
    return Evaluation(values, [*doubts, *left_behind], totals)


def windows_between_ends(evidence: Evidence, protocol: Protocol) -> Estimates | None:
    """Return the estimates from windows' energies at each other's states, if they have those.

    That needs a window at each end of the protocol.
    """
    if not evidence.series:
        return None
    dataset, ends = evidence.dataset, protocol.points[[0, -1], 0].tolist()
    is_whole = np.allclose(ends, dataset.points[[0, -1], 0])
    with suppress(InputError):
        found = Estimates(
            Chain.of(evidence.series, *([] if is_whole and _has_far_end(evidence) else ends))
        )
        return found if found.neighbors else None
    return None


def _has_far_end(evidence: Evidence) -> bool:
    """Tell whether the last state may be one that only a difference of energies reaches."""
    return evidence.series[0].facts.next_control is not None


def equilibrium_free_energy(
    source: Source, dataset: Dataset, protocol: Protocol
) -> FreeEnergy | None:
    """Return ΔF from the energy, or by integrating the windows' mean force, or else None."""
    if (exact := source.free_energies(protocol.points)) is not None:
        return FreeEnergy(float(exact[-1] - exact[0]), 0.0)
    forces, errors = np.array(
        [(w.mean_force[0], w.mean_force_error[0]) for w in dataset.estimates]
    ).T
    # The mean force gives ΔF only if one control alone changes.
    is_one_path = len(dataset.controls) == 1 and len(set(dataset.setup.stiffnesses)) < 2
    if not is_one_path or not np.isfinite(forces).all():
        return None
    mesh, ends = dataset.points[:, 0], protocol.points[[0, -1], 0]
    # The integral is a weighted sum of the forces. The mesh is split where it has a jump.
    weights = np.hstack([quadrature_weights(mesh[piece], *ends) for piece in mesh_pieces(mesh)])
    # What a spline misses between windows shows in how far straight lines differ from it.
    smooth, straight = -weights @ forces
    return FreeEnergy(float(smooth), math.hypot(*weights[0] * errors, (smooth - straight) / 2))


def _drive_both_ways(
    source: Source, protocol: Protocol, task: RunRequest, workers: Workers
) -> BothWays:
    """Drive the protocol forward and in reverse, and return the work of those runs."""
    # A race's last round drives the full number of runs.
    rules = Rules(task.number, task.batches, task.seed)
    only = RaceRound(ROUNDS - 1, rules, {"evaluated": protocol}, ("evaluated",))
    (runs,) = run_round(source, workers, only).values()
    return runs


def _excess_over_bennett(runs: BothWays) -> dict[str, float]:
    """Return Bennett's ΔF, the forward work's excess over it, and that work's mean and variance."""
    found, forward = bennett(runs.totals), runs.forward
    error = math.hypot(forward.error, found.error)
    excess = {"simulated": forward.mean - found.value, "simulated_error": error}
    return excess | found.keys | _work_moments(forward, 0)


def _work_moments(sample: WorkSample, missing: float) -> dict[str, float]:
    """Return the mean and variance of the total work. `missing` is the ΔF that was taken off."""
    return {"total_work": sample.mean + missing, "work_variance": float(sample.values.var(ddof=1))}
