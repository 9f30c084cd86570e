"""Read one run from plain columns, such as those of LAMMPS's fix print.

The header or the user gives each column a role, such as the time, the control, the gradient or the
work so far. Where a header names two energies and no gradient, the gradient is the first less the
second, which has the role "reference".
"""

import re
from dataclasses import replace

import numpy as np

from discrete_control.arrays import Flags, Floats
from discrete_control.errors import InputError
from discrete_control.files.runs.rows import finite_rows
from discrete_control.files.runs.trace import DamagedRunError, Named, Stated, Trace
from discrete_control.files.text.columns import Columns
from discrete_control.files.windows.conversions import is_force, spelled, work_factor
from discrete_control.files.windows.headers import Header, energy_unit_of, header
from discrete_control.files.windows.samples import STEPS

ROLES = ("time", "control", "gradient", "work", "total", "steps")
WHOLE_RUN_ROLES = {"total", "steps"}  # of columns in a table whose every row is a run

_ROLE_OF_QUANTITY = {"time": "time", "steps": "time", "lambda": "control"}
_ROLE_OF_QUANTITY |= {"gradient": "gradient", "force": "gradient"}
_JITTER = 5  # a change of up to this many times the usual one between rows is only jitter
_TILT = 1e-6  # the share of a clock that is spread evenly, so that no two times are equal
_ENERGY_DIFFERENCE = re.compile(r"d[euh]([0-9]|_\w+)?")
_WORK = re.compile(r"w|(accumulated[ _]|cumulative[ _]|protocol[ _])?work")


def parse_roles(text: str) -> dict[str, str]:
    """Read a list such as time=3,control=2,gradient=4."""
    roles: dict[str, str] = {}
    for part in text.split(","):
        role, _, column = (word.strip() for word in part.partition("="))
        if role not in ROLES or not column or role in roles:
            raise InputError(
                f"columns: got {part!r}; give each role once, as in time=1,gradient=2, out of "
                + ", ".join(ROLES)
            )
        roles[role] = column
    if len(roles.keys() & {"gradient", "work", "total", "steps"}) != 1:
        raise InputError("columns: give exactly one of gradient, work, total and steps")
    if roles.keys() & WHOLE_RUN_ROLES and len(roles) > 1:
        raise InputError("columns: with total or steps each row is a run, so give no other role")
    return roles


def is_a_run(columns: Columns) -> bool:
    """Tell whether its header names a control or a clock, beside a gradient or the work."""
    roles = set(_named_roles(columns).values())
    is_named = bool(roles & {"gradient", "work", "energy"}) and bool(roles & {"time", "control"})
    return is_named or _is_fix_print(columns)


def read_run(path: str, columns: Columns, stated: Stated) -> Trace:
    """Return the one run in plain columns, with its gradient or its work so far."""
    chosen, assumed = chosen_columns(columns, stated)
    values = dict(zip(chosen, finite_rows(columns, list(chosen.values())), strict=True))
    _require_control(columns, chosen, stated)
    if "time" in values:
        _require_no_restart(values["time"], values.get("control", values["time"]))
    trace = trace_of(path, {role: columns.names[i] for role, i in chosen.items()}, values, stated)
    usual_unit = None if _is_fix_print(columns) else "kT"
    return replace(trace, usual_unit=usual_unit, assumed=(*assumed, *trace.assumed))


def trace_of(path: str, names: dict[str, str], values: Named, stated: Stated) -> Trace:
    """Return the run of these columns, whose names may state their units. Both are by role."""
    parsed = {role: header(name) for role, name in names.items()}
    amount = parsed.get("work") or parsed["gradient"]
    if amount.unit.endswith("atom") and not stated.atoms:
        raise InputError("its energies are per atom; give the number of atoms with --atoms")
    control_unit = spelled(parsed["control"].unit) if "control" in parsed else ""
    is_gradient = "gradient" in values
    found = work_factor(amount.unit, control_unit, stated.energy_unit) if is_gradient else None
    assumed = _unit_assumptions(amount, control_unit, stated) if is_gradient else []
    if found and is_force(found[1]):
        control_unit = found[1]
    values = _less_baseline(values, control_unit, stated.baseline)
    if "reference" in values:
        values["gradient"] = values["gradient"] - values["reference"]
    for role in negated_roles(stated):
        values[role] = -values[role]
    if found:
        values["gradient"] = found[0] * values["gradient"]
    trace = Trace(
        path,
        "columns",
        gradients={"lambda": values["gradient"]} if "gradient" in values else {},
        work=values["work"] - values["work"][0] if "work" in values else None,
        controls={"lambda": values["control"]} if "control" in values else {},
        control_unit=control_unit,
        energy_unit="pN·nm" if found else energy_unit_of(amount.unit),
        assumed=tuple(assumed),
        may_differ="control" in values,
        gradient_scale=(found[0] if found else 1) * (-1 if negated_roles(stated) else 1),
    )
    if "time" not in values:
        return trace
    unit = STEPS if parsed["time"].quantity == "steps" else parsed["time"].unit
    times, first_time = _steady_clock(values["time"]), float(values["time"][0])
    return replace(trace, times=times, first_time=first_time, time_unit=unit)


def _less_baseline(values: Named, control_unit: str, baseline: float | None) -> Named:
    """Return the columns with the baseline taken from the one that holds the force."""
    if not baseline:
        return dict(values)
    role = "control" if is_force(control_unit) else "gradient"
    if role not in values:
        raise InputError("baseline: it has no column of the force, from which to take that")
    return values | {role: values[role] - baseline}


def _unit_assumptions(gradient: Header, control_unit: str, stated: Stated) -> list[str]:
    """Return what is assumed of the gradient's unit and sign, where a mistake would not show."""
    if not work_factor(gradient.unit, control_unit, stated.energy_unit):
        is_unusual = stated.energy_unit == "pN·nm" and control_unit not in ("", "nm", "pN")
        if is_unusual or (gradient.unit and gradient.measure != "energy"):
            per = control_unit or "unit of the control"
            return [f"the gradient is in the unit of energy per {per}; a heading can state another"]
        return []
    if is_force(gradient.unit):
        return []
    assumed = [] if control_unit else ["the control is a force in pN"]
    if not negated_roles(stated):
        assumed.append("the length is dE/dλ; an extension needs a minus, as in gradient=-3")
    return assumed


def negated_roles(stated: Stated) -> list[str]:
    """Return the roles whose column the user gave with a minus, as in gradient=-3."""
    return [role for role in ("gradient", "work") if stated.columns.get(role, "").startswith("-")]


def _require_control(columns: Columns, chosen: dict[str, int], stated: Stated) -> None:
    """Refuse to assume a λ from 0 to 1 for a force, or beside a column that may be the control."""
    is_stated = stated.protocol or stated.settings or None not in (stated.start, stated.end)
    if "control" in chosen or "gradient" not in chosen or is_stated:
        return
    unused = [repr(columns.names[i]) for i in columns.numeric if i not in chosen.values()]
    if header(columns.names[chosen["gradient"]]).measure == "force" or (
        unused and not stated.columns
    ):
        others = f" (it may be {' or '.join(unused[:4])})" if unused else ""
        raise InputError(
            f"no column is known to be the control{others}; name it, as in --columns "
            "time=1,control=2,gradient=3, or give its ends with --start and --end"
        )


def _ticks(times: Floats) -> tuple[Floats, Flags]:
    """Return the time from row to row, and where the clock slips by a large step back.

    An instrument's clock jitters and slips, and may be stored falling.
    """
    # Clipping gives every step one vote on whether the clock rises or falls.
    ticks = np.diff(times) * np.sign(np.diff(times).clip(-1e-300, 1e-300).sum())
    if not (ticks > 0).any():
        raise DamagedRunError("its time does not advance")
    return ticks, ticks < -_JITTER * np.median(ticks[ticks > 0])


def _require_no_restart(times: Floats, control: Floats) -> None:
    """Raise DamagedRunError if the control jumps where the clock slips."""
    slips = _ticks(times)[1]
    moves = np.abs(np.diff(control))
    if slips.any() and (moves[slips] > _JITTER * np.quantile(moves, 0.9)).any():
        raise DamagedRunError("its time goes back, as after a restart")


def _steady_clock(times: Floats) -> Floats:
    """Return times that rise from zero."""
    if (np.diff(times) > 0).all() or (np.diff(times) < 0).all():
        return np.asarray(np.abs(times - times[0]))
    # Leave out the slips, and never let the clock fall.
    ticks, slips = _ticks(times)
    clock = np.maximum.accumulate(np.append(0, np.cumsum(np.where(slips, 0, ticks))))
    return clock * (1 - _TILT) + np.linspace(0, _TILT * clock[-1], len(clock))


def _is_fix_print(columns: Columns) -> bool:
    """Tell whether the header is that of LAMMPS's fix print."""
    return any(line.startswith("# Fix print output") for line in columns.preamble)


def _named_roles(columns: Columns) -> dict[int, str]:
    """Return the role that its name gives to each column, where it gives one."""
    roles = {}
    for index in columns.numeric:
        parsed = header(columns.names[index])
        if parsed.quantity in _ROLE_OF_QUANTITY:
            roles[index] = _ROLE_OF_QUANTITY[parsed.quantity]
        elif _WORK.fullmatch(parsed.word):
            roles[index] = "work"
        elif _ENERGY_DIFFERENCE.fullmatch(parsed.word):
            roles[index] = "energy"
    return roles


def chosen_columns(columns: Columns, stated: Stated) -> tuple[dict[str, int], list[str]]:
    """Return each role's column, and what was assumed to find it."""
    if stated.columns:
        named = {**stated.columns, **{r: stated.columns[r][1:] for r in negated_roles(stated)}}
        chosen = {role: columns.choose(name, columns.numeric) for role, name in named.items()}
        if len(set(chosen.values())) < len(chosen):
            raise InputError("columns: two roles name the same column")
        return chosen, []
    roles, count = _named_roles(columns), len(columns.numeric)
    if _is_fix_print(columns) and not roles and count in (2, 3):  # as calphy writes them
        # One or two energies, and then λ.
        roles = dict.fromkeys(range(count - 1), "energy") | {count - 1: "control"}
    by_role = {role: [i for i in roles if roles[i] == role] for role in roles.values()}
    energies = by_role.pop("energy", [])
    if "work" in by_role:
        by_role.pop("gradient", None)
    elif "gradient" not in by_role and len(energies) in (1, 2) and "control" in by_role:
        by_role |= {role: [i] for role, i in zip(("gradient", "reference"), energies, strict=False)}
    is_clear = all(len(found) == 1 for role, found in by_role.items() if role != "time")
    if not is_clear or not by_role.keys() & {"gradient", "work"}:
        raise InputError(
            "it is a run against time, but its header leaves open which column is which; say so, "
            "as in --columns control=2,gradient=1"
        )
    chosen = {role: found[0] for role, found in by_role.items()}
    return chosen, _assumptions(chosen, columns, stated)


def _assumptions(chosen: dict[str, int], columns: Columns, stated: Stated) -> list[str]:
    """Return what was assumed about the columns of the work or the gradient, for the user."""
    if "work" in chosen:
        return [f"column {chosen['work'] + 1} is the work done so far"]
    quantity = header(columns.names[chosen["gradient"]]).quantity
    source = f"column {chosen['gradient'] + 1}"
    if quantity == "force":
        return [f"{source} is the pulling force, which is dE/dλ"]
    if quantity == "gradient":
        return []
    if "reference" in chosen:
        source += f" minus column {chosen['reference'] + 1}"
    whole = "" if stated.atoms else ", of the whole system and not per atom (--atoms)"
    return [f"{source} is dE/dλ{whole}"]
