"""`design` and `evaluate` for a protocol that repeats."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from discrete_control.designing.cycles import design_cycle, turn_keys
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
    source.cycle_rise(protocol.points[0], protocol.points[-1])  # which raises if it does not close
    work = source.cycle_solver.work(protocol)
    found = turn_keys(source, protocol, work)
    return {"exact": found.pop("wasted"), "exact_error": work.error, **found}


def _drawing(naive: Protocol, names: list[str], found: DesignRecord) -> "Drawing":
    from discrete_control.plots.cycle import cycle_figure  # imports matplotlib

    return cycle_figure(found, naive, names)
