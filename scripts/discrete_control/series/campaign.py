"""A series whose legs have all been checked, as plain data that jobs can pass on."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from discrete_control.errors import InputError, blame
from discrete_control.files.leg_sheet import Energy
from discrete_control.free_energies.method import Target
from discrete_control.nonequilibrium.estimators import FreeEnergy
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.series.layout import LEGS, SeriesLayout, edge_text
from discrete_control.series.network import Edge, Network
from discrete_control.series.slips import likely_slips
from discrete_control.sources.legs import Legs
from discrete_control.units import BOLTZMANN, thermal_energy

_SAME_TEMPERATURE = 2e-3  # relative; 298 and 298.15 K are one


@dataclass(frozen=True)
class Opened:
    """What opening a leg found. It has either a loop to run, or the ΔF of files that exist."""

    unit: str
    thermal_energy: float  # in that unit
    loop: dict[str, Any] | None = None
    known: FreeEnergy | None = None
    effort: float | None = None  # of a unit of its time, if its engine can tell


@dataclass(frozen=True)
class Term:
    name: str  # a leg's is that of its folder
    uses: list[tuple[Edge, str, float]]  # each edge that has it, with its name and its sign there
    is_leg: bool
    known: FreeEnergy | None = None  # unless it is simulated
    loop: dict[str, Any] | None = None
    cost: float = 1.0  # of a unit of its time, as the budget counts it
    weight: float = 1.0  # and as the sharing does
    budget: float | None = None  # of its own


@dataclass(frozen=True)
class Campaign:
    folder: str
    target: Target
    edges: list[Edge]
    terms: list[Term]
    experiments: list[tuple[Edge, FreeEnergy]]
    unit: str
    temperature: float | None
    findings: Findings

    @cached_property
    def network(self) -> Network:
        places = {edge: n for n, edge in enumerate(self.edges)}
        signs = np.zeros((len(self.edges), len(self.terms)))
        for column, term in enumerate(self.terms):
            for edge, _, sign in term.uses:
                signs[places[edge], column] = sign
        return Network(self.edges, signs)

    def only(self, terms: list[int]) -> "Campaign":
        """Return the part that has a group's terms."""
        own = [self.terms[n] for n in terms]
        used = {edge for term in own for edge, _, _ in term.uses}
        return replace(self, edges=[edge for edge in self.edges if edge in used], terms=own)

    def folder_of(self, leg: str) -> Path:
        return Path(self.folder, LEGS, leg)


def groups_of(network: Network, target: Target) -> list[list[int]]:
    """Return the terms of each group. A budget ties them all together."""
    return [list(range(network.signs.shape[1]))] if target.budget else network.groups


def campaign_of(
    source: Legs, layout: SeriesLayout, opened: list[Opened], target: Target, folder: Path
) -> Campaign:
    """Join the legs, or raise InputError if their energies cannot be added."""
    findings = Findings(list(source.unread), warnings=likely_slips(source.rows))
    temperature = _one_temperature(source, layout, opened)
    units = list(dict.fromkeys(each.unit for each in opened if each.unit != "kT"))
    unit = source.energy_unit or (units[0] if units else "kT")
    thermal_energy(unit, temperature)  # which raises if that is missing

    def in_kt(energy: Energy, column: str, line: int) -> FreeEnergy:
        if not (energy.unit or source.energy_unit):
            findings.assume(
                f"each {column} is in kT; a heading such as {column} (kJ/mol) says otherwise"
            )
        with blame(f"{source.sheet}: line {line}"):
            kt = thermal_energy(energy.unit or source.energy_unit or "kT", temperature)
        return FreeEnergy(energy.value / kt, energy.error / kt)

    costs = [next((row.cost for row in leg.rows if row.cost), None) for leg in layout.legs]
    efforts = [each.effort for each in opened if each.loop]
    is_by_effort = not any(costs) and None not in efforts and len(set(efforts)) > 1
    if is_by_effort:
        findings.assume(
            "a leg's time costs as its atoms over its time step; a cost column may say otherwise"
        )
    if any(costs) and any(not cost and each.loop for cost, each in zip(costs, opened, strict=True)):
        findings.assume("a leg without a cost has one of 1")
    terms = [
        Term(
            leg.name,
            [(row.edge, row.leg, row.sign) for row in leg.rows],
            is_leg=True,
            known=found.known,
            loop=found.loop,
            cost=cost or 1.0,
            weight=(found.effort if is_by_effort else cost) or 1.0,
            budget=min(
                filter(None, (source.studies[x.line].budget for x in leg.rows)), default=None
            ),
        )
        for leg, found, cost in zip(layout.legs, opened, costs, strict=True)
    ]
    for row in layout.constants:
        assert row.constant is not None
        name, known = (
            f"the constant of {edge_text(row.edge)}",
            in_kt(row.constant, "constant", row.line),
        )
        terms.append(Term(name, [(row.edge, row.leg, row.sign)], is_leg=False, known=known))
    experiments = dict.fromkeys(  # the rows of an edge may each repeat its value
        (row.edge, in_kt(row.experiment, "experiment", row.line))
        for row in source.rows
        if row.experiment
    )
    edges = layout.network.edges
    return Campaign(
        str(folder), target, edges, terms, list(experiments), unit, temperature, findings
    )


def _one_temperature(source: Legs, layout: SeriesLayout, opened: list[Opened]) -> float | None:
    """Return the temperature of all legs, if any states one."""
    stated = {"the study": source.temperature} if source.temperature else {}
    for leg, found in zip(layout.legs, opened, strict=True):
        own = None if found.unit == "kT" else found.thermal_energy / BOLTZMANN[found.unit]
        if own := own or leg.study.temperature:
            stated[f"line {leg.rows[0].line}"] = own
    if not stated:
        return None
    (first, temperature), *others = stated.items()
    for other, value in others:
        if not math.isclose(value, temperature, rel_tol=_SAME_TEMPERATURE):
            raise InputError(
                f"{source.sheet}: {first} is at {temperature:g} K and {other} at {value:g} K, so "
                "their free energies cannot be added"
            )
    return round(temperature, 6)
