"""A model of discrete states, with energies and rates that depend on the controls λ."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import USE_AN_OBJECTIVE, InputError
from discrete_control.models.program import Program
from discrete_control.models.statement import Control, even_mesh

_NOWHERE = np.empty((0, 1))  # states have no coordinates
_BALANCE = 1e-3  # the relative miss of detailed balance that is put down to rounded numbers
_CHECKED_POINTS = 24  # the mesh for checks has this many points per axis, over the number of axes


@dataclass(frozen=True)
class StateModel:
    """Discrete states, and the bonds along which the system hops between them.

    A bond has a rate from its first state to its second. The way back is in detailed balance.
    """

    names: tuple[str, ...]
    bonds: tuple[tuple[int, int], ...]
    constants: tuple[float, ...]
    energy_program: Program
    force_program: Program  # by control, then by state
    rate_program: Program

    def energy(self, points: Floats) -> Floats:
        """Return E[point, state] in kT."""
        return self.energy_program.tabulate(_NOWHERE, points, self.constants)[..., 0].T

    def forces(self, points: Floats) -> Floats:
        """Return the conjugate forces −∂E/∂λ, as [control, point, state]."""
        values = self.force_program.tabulate(_NOWHERE, points, self.constants)
        return values.reshape(points.shape[1], -1, len(points)).mT

    def rates(self, points: Floats) -> Floats:
        """Return each bond's rate from its first state to its second, as [point, bond]."""
        return self.rate_program.tabulate(_NOWHERE, points, self.constants)[..., 0].T


def build_states(
    energies: Mapping[str, str | float],
    rates: Mapping[str, str | float],
    parameters: Mapping[str, float | str],
    controls: Mapping[str, Control],
    thermal_energy: float,
) -> StateModel:
    """Return the checked model of these formulas. A bond that is stated both ways is kept once."""
    from discrete_control.models.formulas import Formulas  # imports sympy

    formulas, names = Formulas([], list(controls), parameters), list(energies)
    levels = [formulas.parse(f"states.{k}", text, thermal_energy) for k, text in energies.items()]
    hops = {
        _parse_bond(key, names): formulas.parse(f"rates.{key}", text) for key, text in rates.items()
    }
    if len(hops) < len(rates):
        raise InputError("rates: one of them is given twice")
    for name, symbol in zip(controls, formulas.controls, strict=True):
        if not any(each.has(symbol) for each in [*levels, *hops.values()]):
            raise InputError(f"controls.{name}: no energy or rate contains this control")
    order = list(hops)
    one_way = [bond for index, bond in enumerate(order) if bond[::-1] not in order[:index]]
    constants, (energy, force, all_rates, one_way_rates) = formulas.compiled(
        levels,
        [-level.diff(symbol) for symbol in formulas.controls for level in levels],
        list(hops.values()),
        [hops[bond] for bond in one_way],
    )
    _check_energies_and_rates(
        StateModel(tuple(names), tuple(hops), constants, energy, force, all_rates), controls
    )
    return StateModel(tuple(names), tuple(one_way), constants, energy, force, one_way_rates)


def _parse_bond(key: str, names: list[str]) -> tuple[int, int]:
    """Return the indices of the two states that a key such as "a -> b" names."""
    ends = [part.strip() for part in re.split("->|→", key)]
    if len(ends) != 2 or ends[0] == ends[1]:
        raise InputError(f"rates: {key!r} must name two states, as in a -> b")
    for name in ends:
        if name not in names:
            raise InputError(f"rates.{key}: {name!r} is no state; those are {', '.join(names)}")
    return names.index(ends[0]), names.index(ends[1])


def _check_energies_and_rates(model: StateModel, controls: Mapping[str, Control]) -> None:
    """Raise InputError unless the model is sound all over the controls' ranges.

    Its energies must be finite, and its rates must keep detailed balance and join all states.
    """
    points, names = even_mesh(controls, _CHECKED_POINTS // len(controls)), model.names
    energy, rates = model.energy(points), model.rates(points)

    def place(index: np.intp) -> str:
        """Return the controls' values at this point of the mesh, as text for a message."""
        return ", ".join(f"{k} = {v:.4g}" for k, v in zip(controls, points[index], strict=True))

    if not np.isfinite(energy).all():
        index, state = np.argwhere(~np.isfinite(energy))[0]
        raise InputError(f"states.{names[state]}: its energy is not finite at {place(index)}")
    stated = dict(zip(model.bonds, rates.T, strict=True))
    for (first, second), rate in stated.items():
        key = f"rates.{names[first]} -> {names[second]}"
        is_valid = (rate >= 0) & (rate < 1e100)
        if not is_valid.all():
            index = np.argmin(is_valid)
            raise InputError(f"{key}: it is {rate[index]:.4g} at {place(index)}, which is no rate")
        if (back := stated.get((second, first))) is not None:
            balanced = back * np.exp(np.clip(energy[:, first] - energy[:, second], -300, 300))
            is_unbalanced = abs(rate - balanced) > _BALANCE * balanced
            if is_unbalanced.any():
                index = np.argmax(is_unbalanced)
                raise InputError(
                    f"{key}: with its way back, it breaks detailed balance: at {place(index)} it "
                    f"is {rate[index]:.4g}, not {balanced[index]:.4g}; leave one of the two out. "
                    f"If the rates are meant to break it, {USE_AN_OBJECTIVE}"
                )
    _require_connected(names, [set(bond) for bond, rate in stated.items() if rate.any()])


def _require_connected(names: tuple[str, ...], bonds: list[set[int]]) -> None:
    """Raise InputError unless the bonds lead from the first state to every other."""
    reached = {0}
    for _ in names:
        reached = reached.union(*(bond for bond in bonds if bond & reached))
    if unreached := set(range(len(names))) - reached:
        state = min(unreached)
        raise InputError(f"rates: none leads from {names[0]} to {names[state]}, by any path")
