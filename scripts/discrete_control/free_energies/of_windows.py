"""The result of a chain of windows, whether they are the user's own or the loop's."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from discrete_control.chains.estimates import Estimates
from discrete_control.chains.planning import ChainPlan, fresh_plan
from discrete_control.chains.report import points_at, whole_report
from discrete_control.designing.record import DesignRecord
from discrete_control.equilibrium.dataset import FORMAT_VERSION
from discrete_control.free_energies.method import Conclusion
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.nonequilibrium.verdict import verdict
from discrete_control.protocol import Protocol

if TYPE_CHECKING:
    from discrete_control.plots.style import Drawing


def conclusion(
    found: Estimates,
    error: float,
    findings: Findings,
    more_keys: dict[str, Any],
    files_for: Callable[[ChainPlan], dict[str, str]],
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


def _drawing(found: Estimates, record: DesignRecord) -> "Drawing":
    from discrete_control.plots.chain import chain_figure  # imports matplotlib

    return chain_figure(found, record)
