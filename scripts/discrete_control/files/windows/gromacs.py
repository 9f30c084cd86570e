"""Choose the columns of GROMACS .xvg files: dhdl, pullx and pullf."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from discrete_control.errors import InputError
from discrete_control.files.text.columns import MOST_LISTED, Columns
from discrete_control.files.text.layout import as_number
from discrete_control.files.windows import headers
from discrete_control.files.windows.samples import Facts, Selection

_NUMBER = r"[+-]?[0-9]+(?:[.,][0-9]+)?(?:e[+-]?[0-9]+)?"
# A legend: the number of its series, in the first group or the second, and then its text.
_LEGEND = re.compile(r'@\s*(?:s([0-9]+)\s+legend|legend\s+string\s+([0-9]+))\s+"(.*)"', re.I)
# The legend of a dH/dλ column. Its groups are the component and that one's λ, where it has them.
_GRADIENT = re.compile(rf"d[HV]/d\S+\s*(?:(\S+)\s*=?\s*({_NUMBER})?)?", re.I)
# The legend of a ΔH column, with the other state's λ.
_DIFFERENCE = re.compile(r"\\xD\\f\{\}H \\xl\\f\{\} (?:to )?(\(.*\)|\S+)$")
_TEMPERATURE = re.compile(rf"\bT\s*=\s*({_NUMBER})", re.I)
_STATE = re.compile(r"state\s+([0-9]{1,9})", re.I)


def is_xvg(columns: Columns) -> bool:
    """Tell whether the file has an .xvg header, with lines that start with @."""
    return any(line.lstrip().startswith("@") for line in columns.preamble)


@dataclass(frozen=True)
class AlchemicalHeader:
    """What the header of a dhdl.xvg file states."""

    gradients: dict[str, int]  # the column of each component's dH/dλ
    control: dict[str, float]  # λ at the start, where it is stated
    state: int | None  # the index into the lambda vectors
    temperature: float | None
    energy_unit: str
    may_move: bool  # the subtitle has no λ, as in slow growth
    has_legends: bool  # legends name its dH/dλ columns


def select_xvg(columns: Columns, column: str | None) -> Selection:
    """Choose the columns of an .xvg file: its dH/dλ, a pull coordinate, or any one series."""
    title = name_columns(columns)
    if is_alchemical(columns, title):
        return _select_alchemical(columns, column, title)
    if title.startswith("pull"):
        return _select_pull(columns, column, title, label(columns.preamble, r"yaxis\s+label"))
    chosen = _choose_among(columns, column, columns.numeric[1:], "a column of values")
    facts = Facts(coordinate=columns.names[chosen])
    if not headers.header(columns.names[chosen]).unit:
        columns.names[chosen] = label(columns.preamble, r"yaxis\s+label") or facts.coordinate
    return Selection(0, [chosen], facts)


def alchemical_header(columns: Columns) -> AlchemicalHeader:
    """Read the header of a dhdl.xvg file, whose columns have been named."""
    return _parse_alchemical(columns, None, label(columns.preamble, "title").casefold())


def is_alchemical(columns: Columns, title: str) -> bool:
    """Tell whether the title or a column's name speaks of dH/dλ."""
    return bool(re.search("d[hv]/d|\\\\xd", title)) or any(map(_GRADIENT.match, columns.names))


def name_columns(columns: Columns) -> str:
    """Name the columns after their legends, and return the file's title in lower case."""
    legends = _legends(columns.preamble)
    clock = label(columns.preamble, r"xaxis\s+label") or "time"
    columns.names = [clock, *(legends.get(i, "") for i in range(1, len(columns.names)))]
    if legends and max(legends) >= len(columns.names):
        raise InputError(
            f"its legends name {max(legends) + 1} columns, but its rows have {len(columns.names)}"
        )
    return label(columns.preamble, "title").casefold()


def _choose_among(
    columns: Columns, column: str | None, candidates: Sequence[int], kind: str
) -> int:
    """Return the user's column or the only candidate, and refuse a column that is no candidate."""
    chosen = columns.choose(column, candidates)
    if chosen not in candidates:
        listing = ", ".join(str(index + 1) for index in candidates[:MOST_LISTED])
        raise InputError(f"column: {column!r} is not {kind}; counting the time as 1, use {listing}")
    return chosen


def _legends(lines: Sequence[str]) -> dict[int, str]:
    """Return each legend by its column, where the time is column 0."""
    matches = filter(None, (_LEGEND.search(line) for line in lines))
    return {int((match[1] or match[2])[:9]) + 1: match[3] for match in matches}


def label(lines: Sequence[str], name: str) -> str:
    """Return the quoted text of a header line such as `@ title "..."`, or an empty string."""
    found = re.search(rf'@\s*{name}\s+"(.*)"', "\n".join(lines), re.I)
    return found[1] if found else ""


def _parse_alchemical(columns: Columns, column: str | None, title: str) -> AlchemicalHeader:
    """Return what a dhdl.xvg header states, for all its gradients or for the user's column."""
    subtitle, axis = (label(columns.preamble, name) for name in ("subtitle", r"yaxis\s+label"))
    if columns.find("thermodynamic state") is not None:
        raise InputError("it is an expanded-ensemble run, where λ moves; give a file per fixed λ")
    found = {i: match for i, name in enumerate(columns.names) if (match := _GRADIENT.match(name))}
    if not found and any(columns.names[1:]):
        raise InputError("it has no dH/dλ column; run with dhdl-derivatives = yes")
    gradients = list(found) or columns.numeric[1:]
    if not found and len(gradients) == 2 and " and " not in title:
        # With init-lambda there are no legends, even if dhdl-print-energy puts an energy first.
        gradients = gradients[1:]
    chosen = (
        gradients
        if found and column is None
        else [_choose_among(columns, column, gradients, "dH/dλ")]
    )
    # Version 4 names no component, and a lone column has no legend: the subtitle has λ then.
    stated = re.search(
        rf"(?:(\w+-lambda)|lambda|\\xl\\f\{{\}}|\\8l\\4)\s*=\s*({_NUMBER})\s*$", subtitle, re.I
    )
    control: dict[str, float] = {}
    column_of: dict[str, int] = {}
    for index in chosen:
        match = found.get(index)
        # In either match, group 1 is the component's name and group 2 is its λ.
        source = match if match and match[2] else stated
        name = (source[1] or "").lower() if source else ""
        name = name if name.endswith("-lambda") else "fep-lambda"
        if name not in column_of:
            column_of[name] = index
            if source:
                control[name] = as_number(source[2])
    temperature, state = _TEMPERATURE.search(subtitle), _STATE.search(subtitle)
    return AlchemicalHeader(
        column_of,
        control,
        int(state[1]) if state else None,
        as_number(temperature[1]) if temperature else None,
        "kcal/mol" if "kcal" in axis else "kJ/mol",
        # GROMACS leaves λ out of the subtitle if it may move. A legend then has its first value.
        may_move=bool(re.fullmatch(rf"T = {_NUMBER} \(K\)\s*", subtitle)),
        has_legends=bool(found),
    )


def _select_alchemical(columns: Columns, column: str | None, title: str) -> Selection:
    """Choose a window's dH/dλ and its ΔH to other states, whichever of them it has."""
    targets = difference_columns(columns)
    if targets and not any(map(_GRADIENT.match, columns.names)):
        chosen = _without_gradients(columns)
    else:
        chosen = _select_gradients(_parse_alchemical(columns, column, title))
    # With one of several components chosen, the states no longer describe the path.
    if {*map(len, targets.values())} != {len(chosen.facts.control)}:
        return chosen
    facts = replace(chosen.facts, targets=tuple(targets.values()))
    return replace(chosen, values=[*chosen.values, *targets], facts=facts)


def difference_columns(columns: Columns) -> dict[int, tuple[float, ...]]:
    """Return the other state's λ for each column of ΔH. The columns must have been named."""
    return {
        index: tuple(map(as_number, re.findall(_NUMBER, found[1].replace(", ", " "))))
        for index, name in enumerate(columns.names)
        if (found := _DIFFERENCE.match(name))
    }


def _without_gradients(columns: Columns) -> Selection:
    """Return the facts of a window that has only ΔH. Its subtitle has its λ."""
    subtitle = label(columns.preamble, "subtitle")
    state, temperature = _STATE.search(subtitle), _TEMPERATURE.search(subtitle)
    names = re.findall(r"\w+-lambda", subtitle) or ["fep-lambda"]
    values = re.findall(_NUMBER, subtitle.rpartition("=")[2].replace(", ", " "))
    if not temperature or subtitle.count("=") < 2 or len(values) != len(names):
        raise InputError("it has no dH/dλ column; run with dhdl-derivatives = yes")
    facts = Facts(
        dict(zip(names, map(as_number, values), strict=True)),
        state=int(state[1]) if state else None,
        quantity="gradient",
        alchemical=True,
        temperature=as_number(temperature[1]),
        energy_unit="kJ/mol",
    )
    return Selection(0, [], facts)


def _select_gradients(header: AlchemicalHeader) -> Selection:
    """Choose the dH/dλ columns of a window, and refuse a run in which λ moves."""
    if header.may_move and not header.control:
        raise InputError(
            "it is a slow-growth run, where λ moves; give a file per fixed λ, or use refine"
        )
    doubt = "its subtitle has no λ, as in slow growth; it is read as if λ stayed at its start"
    facts = Facts(
        header.control,
        state=header.state,
        quantity="gradient",
        alchemical=True,
        temperature=header.temperature,
        energy_unit=header.energy_unit,
        coordinate="dH/dλ",
    )
    warnings = [doubt] if header.may_move else []
    return Selection(0, list(header.gradients.values()), facts, warnings=warnings)


def _select_pull(columns: Columns, column: str | None, title: str, axis: str) -> Selection:
    """Choose a pull coordinate's column in a pullx or pullf file, and that of its reference."""
    if "average" in title:
        raise InputError(
            "it holds averages, which hide the variance; set pull-xout-average and "
            "pull-fout-average to no"
        )
    # A coordinate's legend is its number. The others are its reference, components and groups.
    coordinates = [i for i in columns.numeric[1:] if columns.names[i].strip().isdecimal()]
    references = {i: columns.find(f"{columns.names[i].strip()} ref") for i in coordinates}
    # Rename them, or a user's "2" could mean either coordinate 2 or the file's second column.
    for index in coordinates:
        columns.names[index] = f"coord{columns.names[index].strip()}"
    candidates = coordinates or columns.numeric[1:]
    chosen = _choose_among(columns, column, candidates, "a pull coordinate")
    reference = references.get(chosen)
    # The axis names angular units if any coordinate is an angle, without saying which.
    has_angle = bool(re.search("deg|rad", axis))
    facts = Facts(
        # The pull force acts on the coordinate: −k (x − λ), which is +∂E/∂λ.
        quantity="gradient" if "force" in title else "position",
        energy_unit="kJ/mol",
        period=360.0 if has_angle and len(candidates) == 1 else None,
        may_be_degrees=has_angle,
        length_unit=None if has_angle else "nm",
    )
    others = [index for index in references.values() if index and index != reference]
    constants = {} if reference is None else {"lambda": reference}
    return Selection(0, [chosen], facts, constants, other_centers=others)
