"""The summary and the tables of a series, from the summary of each leg."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.equilibrium.dataset import FORMAT_VERSION
from discrete_control.equilibrium.measured.quality import group_by_warning
from discrete_control.nonequilibrium.estimators import FreeEnergy
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.nonequilibrium.verdict import verdict
from discrete_control.series.campaign import Campaign
from discrete_control.series.closure import SUSPECT, Misclosure, misclosures
from discrete_control.series.estimate import UNKNOWN, Estimate, of_experiments
from discrete_control.series.layout import edge_text
from discrete_control.series.network import REFERENCE, Steps
from discrete_control.storage import Row
from discrete_control.units import thermal_energy

Summaries = Mapping[str, Mapping[str, Any]]  # of the legs that have one, by name

_ENERGIES = "free_energy", "own_free_energy", "closure", "experiment"
_MOST_NAMED = 4
_BETTER_FIT = 3  # the factor on the RMSE from which the other sign is suspected
_ROUNDING = 1e-9  # the share by which an error may exceed the target, and still reach it
_LEAST_ERROR = 1e-6  # in kT: the error of a cycle that has none


def summarize(
    campaign: Campaign, legs: Summaries, failures: Mapping[str, str]
) -> tuple[dict[str, Any], dict[str, list[Row]]]:
    """Return the summary, and the tables by their names."""
    terms = [
        FreeEnergy(leg["free_energy"], leg["free_energy_error"])
        if (leg := legs.get(term.name))
        else term.known or UNKNOWN
        for term in campaign.terms
    ]
    measured = Estimate.of(campaign.network, terms)
    faults, widened = misclosures(measured.network, measured.values, measured.variances)
    found = measured.with_variances(widened) if faults else measured
    experiments = of_experiments(campaign.experiments)
    tables = {
        "edges": _edge_rows(campaign, found, measured, experiments, faults),
        "nodes": _node_rows(campaign, found, experiments),
        "legs": _leg_rows(campaign, terms, legs, failures),
        "cycles": [_cycle_row(measured, n) for n in range(len(measured.network.cycles))],
    }
    findings = _findings(campaign, legs, failures, faults)
    for each in misclosures(found.network, found.values, found.variances, SUSPECT)[0][:1]:
        findings.warnings.append(
            f"the cycles miss zero by {each.surprise:.1f} errors, which may be chance; a smaller "
            f"error would tell. {_blame(campaign, each)}"
        )
    edges, error = tables["edges"], campaign.target.error
    short = [row for row in edges if not row["free_energy_error"] <= error * (1 + _ROUNDING)]
    if short and not findings.doubts:
        findings.warnings.append(_shortfall(campaign, short))
    if _fits_with_the_other_sign(edges):
        findings.warnings.append(
            "the values would fit the experiments far better with the opposite sign; check which "
            "way λ runs, and the column sign"
        )
    if len(found.network.parts) > 1:
        findings.warnings.append(
            f"no edge links the {len(found.network.parts)} parts of the network, so compare nodes "
            "only within a part"
        )
    times = {name: leg["simulated_time"] for name, leg in legs.items()}
    simulated = [term for term in campaign.terms if term.loop and term.name in legs]
    time_units = {legs[term.name]["units"].get("time", "") for term in simulated}
    summary = {
        "format_version": FORMAT_VERSION,
        "method": "series",
        **(_known(edges[0], "free_energy", "free_energy_error") if len(edges) == 1 else {}),
        "edges": [_known(row, "from", "to", "free_energy", "free_energy_error") for row in edges],
        "legs": list(legs),
        "failed_legs": dict(sorted(failures.items())),
        "cycles": len(tables["cycles"]),
        **_against_experiment(edges),
        "target_error": error,
        "target_reached": not short,
        "simulated_time": sum(times[term.name] for term in simulated),
        "cost": sum(term.cost * times[term.name] for term in simulated),
        "units": {"time": time_units.pop()} if len(time_units) == 1 else {},
        "energy_unit": campaign.unit,
        "thermal_energy": thermal_energy(campaign.unit, campaign.temperature),
        **({"temperature": campaign.temperature} if campaign.temperature else {}),
        "assumed": findings.assumed,
        **verdict(findings.doubts, findings.warnings),
    }
    return summary, {name: _in_both_units(rows, summary) for name, rows in tables.items()}


def _known(row: Row, *keys: str) -> Row:
    return {key: row[key] for key in keys if row[key] == row[key]}  # NaN is unequal to itself


def _named(name: str, found: FreeEnergy) -> Row:
    return {name: found.value, f"{name}_error": found.error}


def _experiment_keys(campaign: Campaign, found: FreeEnergy) -> Row:
    has_errors = any(each.error for _, each in campaign.experiments)
    return {"experiment": found.value, "experiment_error": found.error if has_errors else math.nan}


def _edge_rows(
    campaign: Campaign,
    found: Estimate,
    measured: Estimate,
    experiments: Estimate,
    faults: list[Misclosure],
) -> list[Row]:
    suspects = [term for each in faults for term in each.suspects]
    return [
        {"from": edge[0], "to": edge[1], **best.keys}
        | _named("own_free_energy", measured.plain_sum(signs))
        | (_experiment_keys(campaign, experiment) if campaign.experiments else {})
        | ({"suspect": bool(signs[suspects].any())} if faults else {})
        for edge, signs, best, experiment in zip(
            campaign.edges,
            campaign.network.signs,
            found.between(campaign.edges),
            experiments.between(campaign.edges),
            strict=True,
        )
    ]


def _node_rows(campaign: Campaign, found: Estimate, experiments: Estimate) -> list[Row]:
    names = [name for name in dict.fromkeys(np.ravel(campaign.edges).tolist()) if name]
    values = dict(
        zip(found.network.nodes, found.best([*found.network.nodes.values()]), strict=True)
    )
    parts = {name: n for n, part in enumerate(found.network.parts, 1) for name in part}
    absolute = experiments.between([(REFERENCE, name) for name in names])
    has_experiments = any(math.isfinite(each.value) for each in absolute)
    return [
        {"node": name, **values.get(name, UNKNOWN).keys}
        | (_experiment_keys(campaign, experiment) if has_experiments else {})
        | ({"part": parts.get(name)} if len(found.network.parts) > 1 else {})
        for name, experiment in zip(names, absolute, strict=True)
    ]


def _leg_rows(
    campaign: Campaign, terms: list[FreeEnergy], legs: Summaries, failures: Mapping[str, str]
) -> list[Row]:
    """Return a row for each use of a term. The time of a shared leg stands in its first."""
    rows = []
    for term, found in zip(campaign.terms, terms, strict=True):
        leg = legs.get(term.name, {})
        for number, (edge, name, sign) in enumerate(term.uses):
            time = leg.get("simulated_time", math.nan) * (0 if number else 1)
            is_reliable = leg.get("reliable", not term.is_leg) and term.name not in failures
            rows.append(
                {"from": edge[0], "to": edge[1], "leg": name, "sign": sign, **found.keys}
                | {"method": leg.get("method", "" if term.is_leg else "constant")}
                | {"simulated_time": time, "cost": term.cost if term.loop else math.nan}
                | {"reliable": is_reliable, "folder": f"legs/{term.name}" if term.is_leg else ""}
            )
    places = {edge: n for n, edge in enumerate(campaign.edges)}
    return sorted(rows, key=lambda row: places[row["from"], row["to"]])


def _cycle_row(measured: Estimate, number: int) -> Row:
    network = measured.network
    closure = measured.plain_sum(network.closures[number])
    surprise = abs(closure.value) / max(closure.error, _LEAST_ERROR)
    name = _cycle_text(network.edges, network.cycles[number])
    return {"cycle": name, **_named("closure", closure), "standard_errors": surprise}


def _cycle_text(edges: list[tuple[str, str]], steps: Steps) -> str:
    nodes = [edges[index][0 if direction > 0 else 1] or "(reference)" for index, direction in steps]
    return " → ".join([*nodes, nodes[0]])


def _findings(
    campaign: Campaign, legs: Summaries, failures: Mapping[str, str], faults: list[Misclosure]
) -> Findings:
    def of_legs(key: str, left_out: str = "") -> list[str]:
        return group_by_warning(
            [
                (name, text)
                for name, leg in legs.items()
                for text in leg[key]
                if text not in leg.get(left_out, ())
            ]
        )

    missing = [t.name for t in campaign.terms if t.is_leg and t.name not in {*legs, *failures}]
    doubts = group_by_warning([(name, f"it failed: {failures[name]}") for name in sorted(failures)])
    doubts += group_by_warning([(name, "it has no estimate; raise the budget") for name in missing])
    doubts += [
        f"the cycles do not close, by {each.surprise:.1f} errors, which widens the errors. "
        + _blame(campaign, each)
        for each in faults
    ]
    doubts += of_legs("doubts")
    ends = [
        (name, "its λ runs from {} to {}, before its sign".format(*leg["end_names"]))
        for name, leg in legs.items()
        if any(leg.get("end_names", ()))
    ]
    own = campaign.findings
    assumed = [*own.assumed, *group_by_warning(ends), *of_legs("assumed")]
    return Findings(assumed, doubts, [*own.warnings, *of_legs("warnings", "doubts")])


def _blame(campaign: Campaign, fault: Misclosure) -> str:
    by_edge: dict[str, list[str]] = {}
    for term in (campaign.terms[n] for n in fault.suspects):
        by_edge.setdefault(edge_text(term.uses[0][0]), []).append(term.name)
    (edge, names), *others = by_edge.items()
    text = f"The likely edge is {edge}, with a bias of {abs(fault.bias):.2g} kT in "
    text += " or ".join(names)
    if others:
        text += f"; {_listed([name for name, _ in others], ' or ')} would explain it too"
    return text


def _shortfall(campaign: Campaign, short: list[Row]) -> str:
    names = _listed([edge_text((row["from"], row["to"])) for row in short], ", ")
    is_limited = campaign.target.budget or any(term.budget for term in campaign.terms)
    cause = (
        "raise the budget and run again"
        if is_limited
        else "legs or constants that are not simulated hold it up"
    )
    largest = max(row["free_energy_error"] for row in short)
    return f"the error is still up to {largest:.2g} kT at {names}; {cause}"


def _listed(names: list[str], between: str) -> str:
    more = [f"{len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else []
    return between.join([*names[:_MOST_NAMED], *more])


def _against_experiment(edges: list[Row]) -> Row:
    misses: Floats = np.array(
        [row["free_energy"] - row.get("experiment", math.nan) for row in edges]
    )
    misses = misses[np.isfinite(misses)]
    return {"experiment_rmse": float(np.sqrt(np.mean(misses**2)))} if len(misses) else {}


def _fits_with_the_other_sign(edges: list[Row]) -> bool:
    values, measured = np.array(
        [[x["free_energy"], x.get("experiment", math.nan)] for x in edges]
    ).T
    as_given, flipped = (np.nansum((sign * values - measured) ** 2) for sign in (1, -1))
    return bool(_BETTER_FIT**2 * flipped < as_given)


def _in_both_units(rows: list[Row], summary: Mapping[str, Any]) -> list[Row]:
    """Return the rows with each energy once more, in the user's unit."""
    unit, kt = summary["energy_unit"], summary["thermal_energy"]
    if unit == "kT":
        return rows
    return [
        row
        | {
            f"{key} ({unit})": kt * row[key]
            for key in row
            if key.removesuffix("_error") in _ENERGIES
        }
        for row in rows
    ]
