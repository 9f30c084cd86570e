"""A chain's free energy as the keys of a summary and the rows of its tables."""

import math
from typing import Any

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.chains.estimates import Estimates
from discrete_control.chains.mean_force import potential_of_mean_force
from discrete_control.chains.planning import ChainPlan, best_times, fresh_plan, root_prices
from discrete_control.storage import Row

_SHARES = 0.2, 0.4, 0.6, 0.8, 1.0  # of the time, at which the convergence is shown
_ROUNDING = 1e-9  # the share by which a variance may pass its target, and still meet it
_CONTROL_DECIMALS = 6  # of a planned λ
_PLACE_DECIMALS = 9  # places along the path that agree to this many are the same


def free_energy_keys(found: Estimates) -> dict[str, Any]:
    """Return ΔF by the best estimator and by every other, with the two end states."""
    totals = {name: profile.total for name, profile in found.profiles.items()}
    return {
        **found.best.total.keys,
        "estimator": found.name,
        "estimates": {name: each.value for name, each in totals.items()},
        "estimate_errors": {name: each.error for name, each in totals.items()},
        "start": found.chain.controls_at(0),
        "end": found.chain.controls_at(-1),
        "end_names": ["", ""],
    }


def whole_report(found: Estimates, error: float) -> tuple[dict[str, Any], dict[str, list[Row]]]:
    """Return the summary's keys, and the tables by their names. The plans are for that error."""
    chain, plan = found.chain, fresh_plan(found, error)
    extended = best_times(root_prices(found), error**2, chain.times)
    is_enough = found.best.window_variances.sum() <= error**2 * (1 + _ROUNDING)
    added = np.zeros(len(chain)) if is_enough else extended - chain.times
    parts = {name: found.by_component(profile) for name, profile in found.profiles.items()}
    keys = free_energy_keys(found) | {
        "components": {
            part: {key: value for name in parts for key, value in _named(name, parts[name][part])}
            for part in parts[found.name]
        },
        "states": len(chain),
        "smallest_overlap": float(found.overlaps.min()),
        "thermodynamic_length": float(found.lengths.sum()),
        "sampled_time": float(chain.times.sum()),
        "plan_error": error,
        "plan_states": len(plan.places),
        "plan_time": float(plan.times.sum()),
        "time_to_add": float(added.sum()),
    }
    tables = {"states": _state_rows(found, added), "pairs": _pair_rows(found)}
    tables |= {"plan": plan_rows(found, plan, added), "convergence": _convergence_rows(found)}
    if chain.is_restrained and found.multistate and not found.needs_integral:
        tables["pmf"] = potential_of_mean_force(found.multistate)
    return keys, tables


def points_at(found: Estimates, places: Floats) -> dict[str, Floats]:
    """Return every component of λ at these places along the path."""
    chain = found.chain
    named = zip(chain.names, chain.points.T, strict=True)
    return {
        name: np.interp(places, chain.places, values).round(_CONTROL_DECIMALS)
        for name, values in named
    }


def plan_rows(found: Estimates, plan: ChainPlan, added: Floats | None = None) -> list[Row]:
    """Return a row for each state of the plan, and for each other one that has time to be added."""
    times = dict(zip(plan.places.round(_PLACE_DECIMALS).tolist(), plan.times.tolist(), strict=True))
    more = (
        {}
        if added is None
        else dict(
            zip(found.chain.places.round(_PLACE_DECIMALS).tolist(), added.tolist(), strict=True)
        )
    )
    places = sorted({*times, *(place for place, time in more.items() if time)})
    points, moving = points_at(found, np.array(places)), found.chain.controls_at(0)
    return [
        {name: float(points[name][row]) for name in moving}
        | {"time": times.get(place, 0.0)}
        | ({} if added is None else {"time_to_add": more.get(place, 0.0)})
        for row, place in enumerate(places)
    ]


def _named(name: str, found: Any) -> list[tuple[str, float]]:
    return [(name, found.value), (f"{name}_error", found.error)]


def _state_rows(found: Estimates, added: Floats) -> list[Row]:
    chain, best = found.chain, found.best
    shares = best.window_variances / (best.window_variances.sum() or 1)
    return [
        {
            **chain.controls_at(state),
            "time": float(chain.times[state]),
            **best.by_state[state].keys,
            "overlap": float(found.overlaps[state]) if state < len(chain) - 1 else math.nan,
            "share": float(shares[state]),
            "independent_samples": round(best.independent_samples[state]),
            "time_to_add": float(added[state]),
        }
        for state in range(len(chain))
    ]


def _pair_rows(found: Estimates) -> list[Row]:
    return [
        {"from": pair, "to": pair + 1, "overlap": float(found.overlaps[pair])}
        | dict(
            each for name, own in found.profiles.items() for each in _named(name, own.by_pair[pair])
        )
        for pair in range(len(found.chain) - 1)
    ]


def _convergence_rows(found: Estimates) -> list[Row]:
    """Return ΔF from ever more of every window, from its beginning and from its end."""
    rows = []
    for share in _SHARES:
        parts = {"from_start": (0, share), "from_end": (1 - share, 1)}
        both = {
            name: found.of_part(*part) if share < 1 else found.quick.total
            for name, part in parts.items()
        }
        rows.append(
            {"share": share} | dict(each for item in both.items() for each in _named(*item))
        )
    return rows
