"""Design one protocol, verify it, and say how far to trust it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from discrete_control.chains.checks import check
from discrete_control.chains.planning import fresh_plan
from discrete_control.chains.report import free_energy_keys, plan_rows
from discrete_control.costs.catalog import EXACT
from discrete_control.designing.evaluation import equilibrium_free_energy, windows_between_ends
from discrete_control.designing.exact_outcome import exact_outcome
from discrete_control.designing.proposal import Proposal, Task
from discrete_control.designing.record import DesignRecord, run_rows
from discrete_control.designing.rotation import rotation
from discrete_control.designing.saving_basis import best_saving
from discrete_control.designing.scheduling import schedule_for
from discrete_control.equilibrium.dataset import FORMAT_VERSION
from discrete_control.equilibrium.evidence import Evidence
from discrete_control.files.schedules.catalog import schedule_warnings
from discrete_control.nonequilibrium.race import History, RaceRound
from discrete_control.nonequilibrium.verdict import verdict
from discrete_control.protocol import Protocol
from discrete_control.sources.source import Source
from discrete_control.storage import Row, rows_from_columns

_LEAST_PLANNED_ERROR = 1e-4  # in kT: the next windows are planned for no smaller error of ΔF


def design_protocol(
    source: Source, evidence: Evidence, task: Task, race: Callable[[RaceRound], History]
) -> DesignRecord:
    """Design the protocol that the task asks for, and return it with its summary and tables.

    Given the first round, `race` drives all rounds or finds them on disk. It is called only if the
    system can be driven but not solved.
    """
    dataset = evidence.dataset
    proposal = Proposal(source, dataset, task)
    protocol, saving = best_saving(proposal, evidence, race)
    naive_work = proposal.cost.work(proposal.even)
    # Driven runs may have chosen another protocol than the one that the cost proposed.
    is_proposed = protocol.matches(proposal.designed)
    predicted = proposal.optimum.work if is_proposed else proposal.cost.work(protocol)
    verified = {"verified_work": saving.designed_works, "verified_naive_work": saving.naive_works}
    free_energy, remarks, tables = _free_energy(source, evidence, protocol)
    is_optimum = proposal.kind is EXACT and task.scheme == "full"
    outcome = exact_outcome(source, proposal.system, protocol, is_optimum)
    schedule = schedule_for(protocol, dataset, task.time_step or source.time_step)
    warnings = [*dataset.warnings, *proposal.warnings, *saving.notes, *schedule_warnings(schedule)]
    warnings += remarks
    turned, left_behind = rotation(source, protocol)
    summary = {
        "format_version": FORMAT_VERSION,
        "cost": proposal.kind.name,
        "scheme": task.scheme,
        "steps": task.steps,
        "duration": task.duration,
        **({"substeps": source.substeps} if source.substeps else {}),
        "units": dataset.setup.units | task.units,
        "predicted_work": predicted,
        "naive_work": naive_work,
        "predicted_saving": 1 - predicted / naive_work if not source.goal else saving.value,
        **{key: float(works.sum()) for key, works in verified.items() if saving.verified},
        "saving": saving.value,
        "saving_error": saving.error,
        "saving_basis": saving.basis,
        **free_energy,
        **({"goal": str(source.goal)} if source.goal else {}),
        **outcome,
        **turned,
        **saving.findings,
        "thermodynamic_length": proposal.system.line.thermodynamic_length,
        "relaxation_resolved": dataset.relaxation_resolved,
        "converged": proposal.optimum.converged,
        "assumed": list(dataset.assumed),
        **verdict([*left_behind, *saving.doubts], warnings),
    }
    works = {"naive": saving.naive_works, "designed": saving.designed_works}
    by_step = rows_from_columns({"step": range(1, task.steps + 1)} | works)
    return DesignRecord(protocol, summary, by_step, run_rows(saving.runs), tables)


def _free_energy(
    source: Source, evidence: Evidence, protocol: Protocol
) -> tuple[dict[str, Any], list[str], dict[str, list[Row]]]:
    """Return the summary's keys for ΔF, any remarks on it, and any table of the states' times."""
    if not (found := windows_between_ends(evidence, protocol)):
        integral = equilibrium_free_energy(source, evidence.dataset, protocol)
        return integral.keys if integral else {}, [], {}
    findings, tables = check(found), {}
    if not np.isfinite(protocol.duration):  # so its points are states for the next windows
        places = np.abs(protocol.points[:, 0] - protocol.points[0, 0])
        plan = fresh_plan(found, max(found.best.total.error, _LEAST_PLANNED_ERROR), places)
        tables["plan"] = plan_rows(found, plan) if (np.diff(places) > 0).all() else []
    return free_energy_keys(found), [*findings.doubts, *findings.warnings], tables
