"""Read each direction's runs, and leave out by name those that cannot be used."""

import math
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError, blame
from discrete_control.files.runs.catalog import read_runs
from discrete_control.files.runs.columns import read_run
from discrete_control.files.runs.pieces import join_pieces
from discrete_control.files.runs.rows import ExplodedRunError
from discrete_control.files.runs.tables import BY_STEP, RUNNING_TOTALS, read_array
from discrete_control.files.runs.trace import DamagedRunError, Stated, Trace, Way
from discrete_control.files.text.columns import Columns
from discrete_control.files.windows.sheets import matching_paths
from discrete_control.nonequilibrium.intake.turning import require_one_passage
from discrete_control.nonequilibrium.runs import FEWEST_RUNS, Findings
from discrete_control.parallel import in_threads

# Files and patterns; or work[run, step] or totals; or each run's columns, by the run's name; or
# runs that are already read.
Given = list[str] | Floats | dict[str, Columns] | tuple[Trace, ...]
Traces = dict[Way, list[Trace]]

_PARTS = 8  # in which a run is compared with those of the two directions
_ONE_DEVIATION = 0.68  # the share of a Gaussian that lies within one standard deviation
# A run is in the wrong list if it is this many times nearer to the other direction's runs than to
# its own, and this many standard deviations from its own.
_STRAY_RATIO, _STRAY_DISTANCE = 3, 12
_FEW_RUNS = 8  # with fewer, a direction's own spread counts beside the pooled one
_FINGERPRINT_VALUES = 64  # the most of a run's values that are compared, beside its last
_ROUNDING = 1e-6  # of a row's time, by which a run may outlast the duration that is set


class Screen:
    """Reads runs, warns of each that is left out, and counts those that exploded."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.exploded: Counter[str] = Counter()
        self._latest: dict[Way, str] = {}

    def leave_out(self, way: Way, name: str, cause: str, is_exploded: bool = False) -> None:
        """Warn that the run is left out, and why. The caller drops it."""
        self._latest[way] = f"{name} is left out: {cause}"
        self.findings.warnings.append(self._latest[way])
        if is_exploded:
            self.exploded[way] += 1

    def require_enough(self, way: Way, count: int) -> None:
        """Raise InputError if too few runs are left, and name the last one that was left out."""
        if count < FEWEST_RUNS:
            cause = f" ({self._latest[way]})" if way in self._latest else ""
            raise InputError(f"{way}: {count} usable runs; give {FEWEST_RUNS} or more{cause}")

    def read(self, given: dict[Way, Given], stated: Stated) -> Traces:
        """Read each direction's files or arrays, and return its usable runs.

        A run that holds a NaN or repeats another is left out with a warning. Runs of unlike
        formats, or one run in both directions, raise InputError.
        """
        traces: Traces = {}
        for way, each in given.items():
            traces[way] = self._read_direction(way, each, stated)
            stated = _with_layout_of(traces[way], stated)
            _require_any_work(traces[way])
        seen: dict[object, tuple[Way, Trace]] = {}
        for way, found in traces.items():
            traces[way] = []
            for trace in found:
                _require_same_kind(trace, next(iter(seen.values()), (way, trace))[1])
                other_way, earlier = seen.setdefault(_fingerprint(trace), (way, trace))
                if other_way != way:
                    raise InputError(
                        f"{trace.name}: it is the same run as {earlier.name}, given forward"
                    )
                if earlier is not trace:
                    self.leave_out(way, trace.name, f"it repeats {earlier.name}")
                elif trace.rows > 1 and trace.work is not None and np.isnan(trace.work[-1]):
                    self.leave_out(way, trace.name, "it holds a NaN", is_exploded=True)
                elif trace.total is not None and math.isnan(trace.total):
                    self.leave_out(way, trace.name, "its work is no number", is_exploded=True)
                else:
                    traces[way].append(trace)
            self.require_enough(way, len(traces[way]))
        return traces

    def keep_whole(self, traces: Traces, stated: Stated) -> Traces:
        """Leave out the runs whose length is not that of the protocol."""
        usual, whole = _whole_length(traces, stated), {}
        for way, found in traces.items():
            kept = [trace for trace in found if _has_length(trace, usual)]
            if not kept and way == "reverse":
                there, back = traces["forward"][0], max(found, key=_length)
                raise InputError(
                    f"the runs differ in length, and so in pace: the forward ones have "
                    f"{_length_text(there, usual)}, but {back.name} has "
                    f"{_length_text(back, _length(back))}; both ways must follow one protocol, or "
                    "else give each direction by itself"
                    + (
                        " (if each column is a run, give --layout runs-in-columns)"
                        if there.table
                        else ""
                    )
                )
            for trace in (trace for trace in found if not _has_length(trace, usual)):
                cause = "it is cut short" if _length(trace) < usual else "it differs in length"
                own = _length_text(trace, _length(trace))
                self.leave_out(way, trace.name, f"{cause}, with {own} against {usual:g}")
                if _length(trace) > usual and not trace.table and not self.findings.doubts:
                    self.findings.doubts.append(
                        f"{trace.name} is longer than the runs that are used, so those may be cut "
                        "short; give only the runs of one protocol"
                    )
            self.require_enough(way, len(kept))
            whole[way] = kept
        return whole

    def _read_direction(self, way: Way, given: Given, stated: Stated) -> list[Trace]:
        """Return the runs of an array, of tables or of files, without the damaged ones."""
        if isinstance(given, tuple):
            return list(given)
        if isinstance(given, np.ndarray):
            with blame(way):
                return read_array(way, given, stated, 1)
        paths = list(given) if isinstance(given, dict) else paths_in_order(given)

        def read(path: str) -> list[Trace] | DamagedRunError:
            try:
                if isinstance(given, dict):
                    with blame(path):
                        return [read_run(path, given[path], stated)]
                return read_runs(path, way, stated, len(paths))
            except DamagedRunError as error:
                return error

        traces = []
        for path, found in zip(paths, in_threads(read, paths), strict=True):
            if isinstance(found, DamagedRunError):
                cause = str(found).removeprefix(f"{path}: ")
                self.leave_out(way, path, cause, isinstance(found, ExplodedRunError))
            else:
                traces += found
        traces = join_pieces(traces)
        if len(traces) < FEWEST_RUNS:
            for trace in traces:
                require_one_passage(trace)
        return traces


def _require_any_work(traces: list[Trace]) -> None:
    if traces and all(trace.rows > 1 and not _values(trace).any() for trace in traces):
        raise InputError(
            f"{traces[0].name}: its {'dH/dλ' if traces[0].gradients else 'work'} is 0 in every "
            "row, as in all the others, so nothing depends on λ; check that the topology has a B "
            "state, or that the restraint acts"
        )


def _with_layout_of(traces: list[Trace], stated: Stated) -> Stated:
    """Return `stated` with the layout of these runs, if each came from a file of bare numbers.

    Such a file may hold each step's work or a running total. Only a forward total shows itself, by
    starting at zero, so the reverse files are read as the forward ones were.
    """
    has_own_file = bool(traces) and not traces[0].table
    if stated.layout or not has_own_file:
        return stated
    # A file of one run's work by step is a table of work with a single row.
    layouts = {BY_STEP: "runs-in-rows", RUNNING_TOTALS: "running-totals"}
    return replace(stated, layout=layouts.get(traces[0].kind))


def paths_in_order(patterns: list[str]) -> list[str]:
    paths = [str(path) for pattern in patterns for path in matching_paths(Path(), pattern)]
    return sorted(paths, key=_natural_order)


def _natural_order(path: str) -> list[tuple[str, int]]:
    """Put run 2 before run 10, since correlation shows only in the order of their making."""
    return [(text, int(digits[:18] or 0)) for text, digits in re.findall(r"(\D*)(\d*)", path)]


def _values(trace: Trace) -> Floats:
    """Return the numbers that tell a run apart: its summed gradients, or else its work."""
    if trace.gradients:
        first, *others = trace.gradients.values()
        return np.asarray(sum(others, first))
    return np.array([trace.total]) if trace.work is None else trace.work


def _fingerprint(trace: Trace) -> object:
    """Return a key that is the same for two copies of one run.

    Totals, and infinite works, may be equal by chance. Only their place tells them apart.
    """
    values = _values(trace)
    if len(values) < 3 or not np.isfinite(values[-1]):
        # A run in a file of many has that file as its `table`, and a name like "work.dat, row 3".
        file, row = trace.table or trace.name, trace.name.rpartition(",")[2]
        return Path(file).absolute(), row
    return len(values), values[:: len(values) // _FINGERPRINT_VALUES + 1].tobytes(), values[-1]


def _require_same_kind(trace: Trace, first: Trace) -> None:
    """Raise InputError unless two runs share their format, controls, temperature and units."""
    ours, theirs = (
        ", ".join([each.kind, *sorted({*each.gradients, *each.controls})])
        for each in (trace, first)
    )
    if ours != theirs:
        raise InputError(f"{trace.name}: it holds {ours}, but {first.name} holds {theirs}")
    for fact in "temperature", "energy_unit", "time_unit", "control_unit":
        label, own, other = fact.replace("_", " "), getattr(trace, fact), getattr(first, fact)
        if own == other:
            continue
        if not (own and other):
            stating, silent = (trace, first) if own else (first, trace)
            raise InputError(
                f"{silent.name}: it states no {label}, but {stating.name} does; give runs with "
                "the same header"
            )
        suffix = " K" if fact == "temperature" else ""
        raise InputError(
            f"{trace.name}: its {label}, {own}{suffix}, differs from {other}{suffix} in "
            f"{first.name}"
        )


def _length(trace: Trace) -> float:
    """Return the run's duration, or its number of steps if it has no times."""
    return float(trace.rows - 1 if trace.times is None else trace.times[-1])


def _has_length(trace: Trace, length: float) -> bool:
    # Half a row allows for times that were rounded for printing.
    return abs(_length(trace) - length) <= 0.5 * _length(trace) / max(trace.rows - 1, 1)


def _length_text(trace: Trace, length: float) -> str:
    return f"{length:g} steps" if trace.times is None else f"a duration of {length:g}"


def _whole_length(traces: Traces, stated: Stated) -> float:
    """Return the protocol's length, which is the longest that enough runs have."""
    every = [trace for found in traces.values() for trace in found]
    if stated.settings:  # GROMACS's .mdp files, whose times are in ps
        duration = stated.settings["forward"].times[-1]
        longest = max(traces["forward"], key=_length)
        # The last row may fall short of the set duration by less than one row.
        rows_short = (duration - _length(longest)) / _length(longest) * (longest.rows - 1)
        if not -_ROUNDING < rows_short < 1:
            raise InputError(
                f"{longest.name}: it lasts {_length(longest):g} ps, but "
                f"{stated.settings['forward'].path} sets {duration:g} ps"
            )
        return _length(longest)

    def merit(length: float) -> tuple[bool, bool, float]:
        """Rank a length: common in both directions, or at least forward, and then long."""
        counts = [sum(_has_length(trace, length) for trace in found) for found in traces.values()]
        is_common = sum(counts) >= FEWEST_RUNS and counts[0] > 0
        return is_common and min(counts) > 0, is_common, length if is_common else sum(counts)

    return max(sorted({_length(trace) for trace in every}, reverse=True), key=merit)


def require_own_direction(traces: Traces) -> None:
    """Raise InputError for a run that looks like those of the other direction.

    Most files do not say which way they ran, but a run looks like its fellows.
    """
    if len(traces) < 2 or traces["forward"][0].total is not None:
        return
    finite = [[t for t in found if np.isfinite(_values(t)[-1])] for found in traces.values()]
    if min(map(len, finite)) < FEWEST_RUNS:
        return
    ways = [np.array([_outline(trace) for trace in found]) for found in finite]
    centers = [np.median(way, axis=0) for way in ways]
    deviations = np.vstack([way - center for way, center in zip(ways, centers, strict=True)])
    scale = np.quantile(np.abs(deviations), _ONE_DEVIATION, axis=0) + 1e-100
    for found, way, own, other in zip(finite, ways, centers, centers[::-1], strict=True):
        # Among few runs, the pooled scale may miss that one direction spreads far wider.
        own_scale = (
            np.quantile(np.abs(way - own), _ONE_DEVIATION, axis=0) if len(way) < _FEW_RUNS else 0
        )
        wider = np.maximum(scale, own_scale)
        to_other, to_own = (
            np.hypot.reduce((way - center) / wider, axis=1) for center in (other, own)
        )
        if len(
            strays := np.flatnonzero(
                (to_own > _STRAY_RATIO * to_other) & (to_own > _STRAY_DISTANCE)
            )
        ):
            raise InputError(
                f"{found[strays[0]].name}: it looks like the other direction's runs; if it is "
                "swapped, move it to the other list"
            )


def _outline(trace: Trace) -> Floats:
    """Return the run's mean gradient, or mean work per row, in each of a few parts."""
    values = _values(trace) if trace.gradients else np.diff(_values(trace))
    edges = np.arange(_PARTS) * len(values) // _PARTS
    return np.asarray(np.add.reduceat(values, edges) / np.diff(edges, append=len(values)).clip(1))
