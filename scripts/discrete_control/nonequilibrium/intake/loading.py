"""Turn what the files and the user state into the runs of one protocol, in kT."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.files.runs.gromacs import SLOW_GROWTH
from discrete_control.files.runs.trace import Stated, Trace, Way
from discrete_control.nonequilibrium.intake.clock import Clock, read_clock
from discrete_control.nonequilibrium.intake.driven import Driven, driven_by_rows, driven_by_step
from discrete_control.nonequilibrium.intake.screening import (
    Given,
    Screen,
    Traces,
    require_own_direction,
)
from discrete_control.nonequilibrium.runs import FEWEST_RUNS, Direction, Findings, Runs
from discrete_control.units import thermal_energy

_SAME_TEMPERATURE = 1e-3  # the share by which two stated temperatures may differ
_MOST_LISTED = 10  # runs that a warning names


@dataclass(frozen=True)
class Interpretation:
    """How the numbers in the files were taken. What is *open* may still prove to be otherwise."""

    energy_unit: str
    temperature: float | None
    is_flipped: bool = False  # the reverse files hold minus the work
    is_unit_open: bool = False
    is_sign_open: bool = False
    is_layout_open: bool = False  # whether a table's rows are runs, and its numbers steps' works
    is_a_list: bool = False  # each file holds one list of numbers
    is_order_open: bool = True  # of the steps, unless the files hold the control

    @property
    def thermal_energy(self) -> float:
        return thermal_energy(self.energy_unit, self.temperature)


@dataclass(frozen=True)
class Loaded:
    """The runs in kT, with what they followed, how they were read, and what to tell the user."""

    runs: Runs
    driven: Driven | None  # None where the files hold only totals
    clock: Clock
    reading: Interpretation
    findings: Findings
    exploded: Counter[str]  # how many runs of each direction were left out because they blew up
    drift_error: float = 0.0  # in kT: what a drift that was removed adds to the error of ΔF


def load_runs(given: dict[Way, Given], stated: Stated, findings: Findings | None = None) -> Loaded:
    """Read and screen each direction's files, and return their runs in kT."""
    findings = findings or Findings()
    screen = Screen(findings)
    traces = screen.read(given, stated)
    first = traces["forward"][0]
    if stated.baseline and first.kind != "columns":
        raise InputError(f"baseline: it is for an instrument's force, but {first.name} has none")
    findings.assume(*(each for found in traces.values() for t in found for each in t.assumed))
    reading = _reading(traces, stated, findings)
    if reading.energy_unit == "pN·nm" and first.gradients and stated.baseline is None:
        findings.assume("the force reads zero without a tether (--baseline)")
    if first.kind == SLOW_GROWTH and reading.is_flipped:
        traces, stated = _with_states_exchanged(traces, stated)
    clock = read_clock(first, stated, findings)
    driven = None
    # A run is one total work, or a work for each step, or rows against time.
    if first.total is not None:
        works = {way: np.array([[0, t.total] for t in found]) for way, found in traces.items()}
    elif first.is_by_step:
        traces = screen.keep_whole(traces, stated)
        require_own_direction(traces)
        works = {way: np.array([t.work for t in found]) for way, found in traces.items()}
        driven = driven_by_step(traces["forward"][0], clock, stated, findings)
    else:
        driven, traces, works = driven_by_rows(traces, clock, stated, screen)
    # If the user states a number of atoms, the files' energies are per atom.
    scale = (stated.atoms or 1) / reading.thermal_energy
    directions = []
    for way, work in works.items():
        work *= -scale if way == "reverse" and reading.is_flipped else scale
        directions.append(_direction(way, traces[way], work, screen))
    return Loaded(Runs(*directions), driven, clock, reading, findings, screen.exploded)


def _with_states_exchanged(traces: Traces, stated: Stated) -> tuple[Traces, Stated]:
    """Turn the λ of reverse runs that rose, on a topology with states A and B exchanged."""
    forward, back = traces["forward"][0], stated.settings.get("reverse")
    if traces["reverse"][0].starts == forward.starts:
        turned = [replace(each, starts={}) for each in traces["reverse"]]
        traces = traces | {"reverse": turned}
    if back and all(
        x[0] == stated.settings["forward"].controls[n][0] for n, x in back.controls.items()
    ):
        back = replace(back, controls={name: 1 - own for name, own in back.controls.items()})
        stated = replace(stated, settings=stated.settings | {"reverse": back})
    return traces, stated


def _reading(traces: Traces, stated: Stated, findings: Findings) -> Interpretation:
    """Settle the unit, the temperature and the sign of the work, and note what is assumed."""
    first = traces["forward"][0]
    temperatures = {first.name: first.temperature}
    temperatures |= {each.path: each.temperature for each in stated.settings.values()}
    known = [(name, value) for name, value in temperatures.items() if value]
    temperature = stated.temperature or (known[0][1] if known else None)
    for name, value in known:
        if not math.isclose(value, temperature or value, rel_tol=_SAME_TEMPERATURE):
            origin = "given" if stated.temperature else f"in {known[0][0]}"
            raise InputError(
                f"{name}: its temperature, {value:g} K, differs from the {temperature:g} K {origin}"
            )
    if first.energy_unit and stated.energy_unit not in (None, first.energy_unit):
        raise InputError(f"{first.name}: it is in {first.energy_unit}, not in {stated.energy_unit}")
    if (unit := first.energy_unit or stated.energy_unit or first.usual_unit) is None:
        raise InputError(
            f"{first.name}: it does not state the unit of its energies, which is the engine's own; "
            "give --energy-unit and --temperature"
        )
    is_unit_open = not (first.energy_unit or stated.energy_unit)
    if is_unit_open:
        findings.assume(f"the energies are in {unit} (--energy-unit)")
    is_flipped = False
    # Only files that hold the control, or state where it starts, fix the sign of the work.
    is_sign_open = "reverse" in traces and not (first.controls or traces["reverse"][0].starts)
    if "reverse" in traces:
        is_negated = traces["reverse"][0].is_negated  # by the file's format, as by pmx's
        is_flipped = is_negated if stated.flip_reverse is None else stated.flip_reverse
        is_bare = is_sign_open and first.kind != SLOW_GROWTH
        if is_bare and stated.flip_reverse is None and not is_negated:
            findings.assume("the reverse files hold the work itself, not minus it (--flip-reverse)")
    is_layout_open = first.is_by_step and not stated.layout
    reading = Interpretation(
        unit,
        temperature,
        is_flipped,
        is_unit_open,
        is_sign_open or is_flipped,
        is_layout_open,
        is_a_list=not first.table,  # which names the file, if that holds many runs
        is_order_open=not first.controls,
    )
    thermal_energy(unit, temperature)  # asks for the temperature before any work is done
    return reading


def _direction(way: Way, traces: list[Trace], work: Floats, screen: Screen) -> Direction:
    """Return one direction's runs, and report those whose work is far from the others'.

    A huge work has no weight in ΔF, so its run stays. A hugely negative work would dominate ΔF, so
    its run is left out.
    """
    # Runs in one table, or in one folder, belong to one independent repeat of the calculation.
    repeats = [trace.table or str(Path(trace.name).parent) for trace in traces]
    found = Direction(work, [trace.name for trace in traces], repeats)
    if found.is_usual.sum() < FEWEST_RUNS:
        raise InputError(f"{way}: fewer than {FEWEST_RUNS} runs have a finite and usual work")
    # Written this way, a work of NaN counts as low too.
    is_low = ~found.is_usual & ~(found.totals > found.totals[found.is_usual].max())
    for index in np.flatnonzero(is_low):
        cause = f"it exploded, with a work of {found.totals[index]:.4g} kT"
        screen.leave_out(way, found.names[index], cause, is_exploded=True)
    high = np.flatnonzero(~found.is_usual & ~is_low)
    if len(high):
        listed = ", ".join(
            f"{found.names[i]} ({found.totals[i]:.4g} kT)" for i in high[:_MOST_LISTED]
        )
        more = f" and {len(high) - _MOST_LISTED} more" if len(high) > _MOST_LISTED else ""
        screen.findings.warnings.append(
            f"{len(high)} of {len(work)} {way} runs exploded or have an infinite work: {listed}"
            f"{more}. They count as runs of zero weight in ΔF, and not in the mean work"
        )
    return found.select(~is_low) if is_low.any() else found
