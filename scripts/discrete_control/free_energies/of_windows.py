"""The result of a chain of windows, whether they are the user's own or the loop's."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from discrete_control.chains.chain import Chain
from discrete_control.chains.checks import check
from discrete_control.chains.estimates import Estimates
from discrete_control.chains.planning import Plan, fresh_plan
from discrete_control.chains.report import points_at, whole_report
from discrete_control.designing.record import DesignRecord
from discrete_control.equilibrium.dataset import FORMAT_VERSION
from discrete_control.equilibrium.measured import evidence
from discrete_control.equilibrium.measured.quality import group_by_warning
from discrete_control.equilibrium.measured.series import Series
from discrete_control.files.schedules.whole_mdp import state_files
from discrete_control.files.windows.namd import STANDS_IN
from discrete_control.free_energies.method import Conclusion
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.nonequilibrium.verdict import verdict
from discrete_control.protocol import Protocol
from discrete_control.units import thermal_energy

if TYPE_CHECKING:
    from discrete_control.plots.style import Drawing


def conclusion(
    found: Estimates,
    error: float,
    findings: Findings,
    more_keys: dict[str, Any],
    files_for: Callable[[Plan], dict[str, str]],
) -> Conclusion:
    """Return the result, with a plan for that error. `files_for` gives an engine's input for it."""
    keys, tables = whole_report(found, error)
    summary = {"format_version": FORMAT_VERSION, "method": "windows", **keys, **more_keys}
    summary |= {"assumed": findings.assumed, **verdict(findings.doubts, findings.warnings)}
    plan, moving = fresh_plan(found, error), found.chain.controls_at(0)
    points = [values for name, values in points_at(found, plan.places).items() if name in moving]
    protocol = Protocol(list(zip(*points, strict=True)), plan.times[1:-1])
    record = DesignRecord(protocol, summary, tables=tables)
    return Conclusion(record, None, partial(_drawing, found), files_for(plan))


def of_existing(
    series: Sequence[Series],
    ends: tuple[float | None, float | None],
    error: float | None,
    settings: str | None,
) -> Conclusion:
    """Return the result of the user's windows. `settings` is the text of their .mdp file.

    Without an `error`, the plan is for the one that they have.
    """
    evidence.require_agreement(series)
    found, facts = Estimates(Chain.of(series, *ends)), series[0].facts
    findings, used = check(found), [each for _, each in found.chain.series]
    findings.assume(*evidence.assumptions(used))
    findings.doubts += evidence.other_restraint_doubts(used)
    findings.doubts += group_by_warning([(s.source, text) for s in used for text in s.doubts])
    notes = [(s.source, text) for s in used for text in s.warnings if text != STANDS_IN]
    findings.warnings += group_by_warning(notes)
    if facts.quantity == "force" and facts.energy_unit == "pN·nm" and not facts.is_quantity_stated:
        findings.doubts.append(
            "an instrument's force may be a tension, of the opposite sign; give quantity: force "
            "for −dE/dλ, or gradient for dE/dλ"
        )
    unit, own_error = facts.energy_unit or "kT", found.best.total.error
    units = evidence.stated_units(facts)
    if "lambda" in units:
        units |= dict.fromkeys(found.chain.controls_at(0), units["lambda"])
    keys = {"units": units, "energy_unit": unit, "simulated_time": float(found.chain.times.sum())}
    keys["thermal_energy"] = thermal_energy(unit, facts.temperature)
    if error:
        keys |= {"target_error": error, "target_reached": own_error <= error}

    def files_for(plan: Plan) -> dict[str, str]:
        is_for_gromacs = facts.alchemical and units.get("time") == "ps"
        return (
            state_files(settings, points_at(found, plan.places), plan.times)
            if is_for_gromacs
            else {}
        )

    return conclusion(found, error or max(own_error, 1e-4), findings, keys, files_for)


def _drawing(found: Estimates, record: DesignRecord) -> "Drawing":
    from discrete_control.plots.chain import chain_figure  # imports matplotlib

    return chain_figure(found, record)
