"""Read driven runs of GROMACS: slow growth in dhdl.xvg, and pulls in pullf.xvg and pullx.xvg.

In a pull, λ is the reference. The settings are what the run's .mdp file states.
"""

import math
import re
from pathlib import Path

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.files.runs.restraints import CENTER, STIFFNESS, unwrap_centers
from discrete_control.files.runs.rows import first_time, timed_rows
from discrete_control.files.runs.trace import DamagedRunError, Named, Settings, Trace
from discrete_control.files.text.columns import Columns, open_columns
from discrete_control.files.windows import gromacs

SLOW_GROWTH, PULL = "GROMACS dH/dλ", "GROMACS pull"
PRINTED = 1e-3  # how far a header's rounded λ may lie from the true one

_END_TOLERANCE = 1.01  # a run's pullf and pullx files may end this many rows apart


def read_xvg(path: str, columns: Columns, settings: Settings | None) -> Trace:
    """Return the run in a dhdl, pullf or pullx file."""
    title = gromacs.name_columns(columns)
    if gromacs.is_alchemical(columns, title):
        return _read_slow_growth(path, columns, settings)
    if not title.startswith("pull"):
        raise InputError(
            "it is neither dH/dλ nor a pull; say what its columns hold, as in --columns "
            "time=1,gradient=2"
        )
    return _read_pull(path, columns, title, settings)


def _read_slow_growth(path: str, columns: Columns, settings: Settings | None) -> Trace:
    """Return the run in a dhdl.xvg file, with a gradient for each component of λ."""
    header = gromacs.alchemical_header(columns)
    times, values = timed_rows(columns, 0, list(header.gradients.values()))
    names, starts = list(header.gradients), header.control
    if settings and settings.only_vector and names == ["fep-lambda"]:
        # With init-lambda and one vector, the legend does not name the component.
        names = [settings.only_vector]
        starts = dict(zip(names, starts.values(), strict=False))
    if settings:
        starts = {name: _true_start(name, at, settings) for name, at in starts.items()}
    return Trace(
        path,
        SLOW_GROWTH,
        gradients=dict(zip(names, values, strict=True)),
        times=times,
        first_time=first_time(columns),
        time_unit="ps",
        starts=starts,
        temperature=header.temperature,
        energy_unit=header.energy_unit,
        has_vectors=header.has_legends,
        cannot_rise=bool(header.control) and not header.may_move,
    )


def _true_start(name: str, stated: float, settings: Settings) -> float:
    """Return where a component starts, if its header is the one that these settings give."""
    is_theirs = abs(stated - settings.header_starts.get(name, math.inf)) < PRINTED
    return float(settings.controls[name][0]) if is_theirs else stated


def _read_pull(path: str, columns: Columns, title: str, settings: Settings | None) -> Trace:
    """Return the run in a pullf or pullx file, and in its partner if that lies beside it.

    The force is dE/dλ. The reference is in pullx.xvg, if it was printed, or in the settings.
    """
    times, own = _pull_columns(columns)
    other = _partner_columns(Path(path), len(times))
    forces, positions = (own, other) if "force" in title else (other, own)
    # A coordinate's legend is its number, such as "1", and its reference's is "1 ref".
    references = {name[:-4]: values for name, values in positions.items() if name.endswith(" ref")}
    names = [name for name in forces or positions if name.isdecimal()]
    stiffnesses = {name: settings.stiffnesses.get(f"coord{name}") for name in names if settings}
    angles = _angle_names(names, columns, settings)
    gradients, controls = {}, {}
    for name in names:
        control, per_degree = f"coord{name}{CENTER}", math.pi / 180 if name in angles else 1.0
        if name in references:
            controls[control] = references[name]
        if stiffness := stiffnesses.get(name):
            controls[f"coord{name}{STIFFNESS}"] = np.full(len(times), stiffness)
        if forces:
            gradients[control] = forces[name] * per_degree
        elif stiffness and name in references:
            stretch = references[name] - positions[name]
            stretch = (stretch + 180) % 360 - 180 if name in angles else stretch
            gradients[control] = stiffness * stretch * per_degree**2
        else:
            raise InputError(
                "it holds positions, but no force; give the pullf.xvg files, or the .mdp file with "
                "--settings if the reference was printed"
            )
    trace = Trace(
        path,
        PULL,
        gradients,
        times=times,
        first_time=first_time(columns),
        time_unit="ps",
        controls=controls,
        control_unit="°" if angles else "nm",
        energy_unit="kJ/mol",
        may_differ=True,  # with pull-coord-start, each run has a reference of its own
    )
    return unwrap_centers(trace)


def _angle_names(names: list[str], columns: Columns, settings: Settings | None) -> list[str]:
    """Return the pull coordinates that are angles, by the settings or else by the axis label."""
    if settings:
        return [name for name in names if f"coord{name}" in settings.angles]
    if not re.search("deg|rad", gromacs.label(columns.preamble, r"yaxis\s+label")):
        return []
    if len(names) > 1:
        raise InputError("it does not say which coordinates are angles; give --settings")
    return names


def _pull_columns(columns: Columns) -> tuple[Floats, Named]:
    """Return the times, and each column by its legend, or by its number if it has none."""
    times, values = timed_rows(columns, 0, columns.numeric[1:])
    names = [columns.names[index].strip() or str(index) for index in columns.numeric[1:]]
    return times, dict(zip(names, values, strict=True))


def _partner_columns(path: Path, rows: int) -> Named:
    """Return the columns of the pullx file beside a pullf file, or the other way round.

    The result is empty if there is no such file. `rows` is the number of rows in the file at
    `path`; a pullx file with another number gives only its references, interpolated to those rows.
    """
    name = re.sub("pull[fx]", lambda found: "pullx" if found[0] == "pullf" else "pullf", path.name)
    if name == path.name or not path.with_name(name).is_file():
        return {}
    columns = open_columns(path.with_name(name))
    gromacs.name_columns(columns)
    times, found = _pull_columns(columns)
    if len(times) == rows:
        return found
    own = _pull_columns(open_columns(path))[0]
    if abs(times[-1] - own[-1]) > _END_TOLERANCE * max(times[1], own[1]):
        raise DamagedRunError(f"it lasts {own[-1]:g} ps, but {name} beside it {times[-1]:g} ps")
    if "pullf" in name:
        raise InputError(f"its rows differ from those of {name}; give the pullf.xvg files")
    # Only the reference is of use, and it moves evenly. A wrapped one must be unwrapped first.
    return {
        legend: np.interp(own, times, np.unwrap(values, period=360))
        for legend, values in found.items()
        if legend.endswith(" ref")
    }
