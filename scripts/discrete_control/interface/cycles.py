"""`design` and `evaluate` for a protocol that repeats."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from discrete_control.designing.cycles import design_cycle, naive_cycle, turn_keys
from discrete_control.designing.record import DesignRecord
from discrete_control.errors import InputError
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.interface.folders import save_design
from discrete_control.interface.result import Design
from discrete_control.protocol import Protocol
from discrete_control.sources.modeled import Modeled
from discrete_control.sources.study import Study

if TYPE_CHECKING:
    from discrete_control.plots.style import Drawing


def design_of_a_cycle(study: Study, scheme: str, folder: Path | None) -> Design:
    source = study.source
    assert isinstance(source, Modeled)
    source = source.compiled()
    found, naive = design_cycle(source, study.steps[0], study.durations[0], scheme, study.units)
    found, naive = (
        replace(found, protocol=source.in_controls(found.protocol)),
        source.in_controls(naive),
    )
    names = list(source.path or source.control_names)
    draw = partial(_drawing, naive, names)
    if folder:
        padded = found.protocol.with_empty_step()
        columns = dict(zip(names, padded.points.T, strict=True))
        save_design(
            folder, found, Schedule(padded.dwells, columns, study.time_step), "design", draw
        )
    return Design(**vars(found), drawing=draw, naive=naive)


def evaluate_cycle(source: Modeled, protocol: Protocol) -> dict[str, float]:
    if not 0 < protocol.duration < np.inf:
        raise InputError("the dwells of a cycle must add up to a finite time above zero")
    _require_closed(source, protocol)
    work = source.cycle_solver.work(protocol)
    found = turn_keys(source, protocol, work)
    return {"exact": found.pop("wasted"), "exact_error": work.error, **found}


def _require_closed(source: Modeled, protocol: Protocol) -> None:
    """Raise InputError unless the protocol ends a shift beyond its start. Name what is at fault."""
    try:
        source.cycle_rise(protocol.points[0], protocol.points[-1])
    except InputError:
        own = naive_cycle(source, 1, 1.0)
        source.cycle_rise(*own.points)  # which raises if the study's own ends do not close either
        first, last = source.in_controls(own).points
        names = source.path or source.control_names
        ends = ", ".join(
            f"{name} from {a:z.8g} to {b:z.8g}"
            for name, a, b in zip(names, first, last, strict=True)
        )
        raise InputError(
            "the protocol does not close the cycle: its last row must be its first, one cycle "
            f"later, to six digits; the study goes with {ends}"
        ) from None


def _drawing(naive: Protocol, names: list[str], found: DesignRecord) -> "Drawing":
    from discrete_control.plots.cycle import cycle_figure  # imports matplotlib

    return cycle_figure(found, naive, names)
