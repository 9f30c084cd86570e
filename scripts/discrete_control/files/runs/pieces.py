"""Join the files of a run that was continued from a checkpoint."""

from dataclasses import replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.files.runs.trace import Trace
from discrete_control.files.text.names import are_parts, name_distance

_NEXT_ROW = 1.5  # rows after the end of a piece, within which the next one starts
_CONTINUOUS = 3  # times a control's largest move from row to row, by which it may differ at a seam
_SAME_ROW = 1e-3  # of a gradient's spread, by which a row may differ when it is written again


def join_pieces(traces: list[Trace]) -> list[Trace]:
    """Return the runs, each with the files that go on from it.

    One file goes on from another if its name differs in one place, its clock starts within the
    other's or right after, and its control or its first row fits there.
    """
    timed = sorted((t for t in traces if t.first_time is not None), key=lambda t: t.first_time or 0)
    if len({trace.first_time for trace in timed}) < 2:
        return traces
    runs: dict[str, Trace] = {}  # by the name of their last piece
    for piece in timed:
        fitting = [
            name
            for name, run in runs.items()
            if _starts_in(piece, run) and name_distance(name, piece.name) == 1
            if are_parts(name, piece.name) or _fits(run, piece)
        ]
        fitting.sort(key=lambda name: not are_parts(name, piece.name))
        runs[piece.name] = _joined(runs.pop(fitting[0]), piece) if fitting else piece
    whole = {run.name: run for run in runs.values()}
    return [
        trace if trace.first_time is None else whole[trace.name]
        for trace in traces
        if trace.first_time is None or trace.name in whole
    ]


def _times(trace: Trace) -> Floats:
    """Return the times as the file has them."""
    assert trace.times is not None
    return trace.times + (trace.first_time or 0)


def _starts_in(piece: Trace, run: Trace) -> bool:
    assert run.times is not None
    start, tick = (piece.first_time or 0) - (run.first_time or 0), run.times[-1] / (run.rows - 1)
    is_alike = (run.kind, run.gradients.keys(), run.controls.keys(), run.work is None) == (
        piece.kind,
        piece.gradients.keys(),
        piece.controls.keys(),
        piece.work is None,
    )
    return is_alike and bool(0 < start <= run.times[-1] + _NEXT_ROW * tick)


def _shift(run: Trace, piece: Trace, name: str) -> float:
    """Return what to add to a piece's control, if it counts from its start or wraps around."""
    gap = float(
        np.interp(_times(piece)[0], _times(run), run.controls[name]) - piece.controls[name][0]
    )
    period = run.period or piece.period
    return gap if run.is_relative else period * round(gap / period) if period else 0.0


def _fits(run: Trace, piece: Trace) -> bool:
    """Tell whether the piece takes up the run's controls, or else repeats one of its rows."""
    seam, times = _times(piece)[0], _times(run)
    moving = {name: x for name, x in run.controls.items() if np.ptp(x) and not run.is_relative}
    if not moving:
        return bool(run.gradients) and all(
            abs(np.interp(seam, times, own) - piece.gradients[name][0]) < _SAME_ROW * own.std()
            for name, own in run.gradients.items()
        )
    has_left = False  # a run that has not yet left its start would fit any new one
    for name, own in moving.items():
        there = np.interp(seam, times, own)
        slack = min(_CONTINUOUS * np.abs(np.diff(own)).max(), np.ptp(own) / 2)
        if abs(piece.controls[name][0] + _shift(run, piece, name) - there) > slack:
            return False
        has_left |= abs(there - own[0]) > slack
    return has_left


def _joined(run: Trace, piece: Trace) -> Trace:
    """Return the run up to where the piece starts, and from there on the piece."""
    times, later = _times(run), _times(piece)
    is_kept = times < later[0] - (times[-1] - times[0]) / (run.rows - 1) / 2
    assumed, work = (
        ["a file that goes on where another ends is the same run, and is joined to it"],
        None,
    )
    if run.work is not None and piece.work is not None:
        # Each file counts its work from its first row, so that of a row between them is unknown.
        beyond = max(later[0] - times[-1], 0) * (run.work[-1] - run.work[-2]) / np.diff(times)[-1]
        work = np.append(
            run.work[is_kept], np.interp(later[0], times, run.work) + beyond + piece.work
        )
        if is_kept.all():
            assumed.append("the work between two such files is as in the row before")
    return replace(
        run,
        times=np.append(times[is_kept], later) - times[0],
        gradients={n: np.append(x[is_kept], piece.gradients[n]) for n, x in run.gradients.items()},
        controls={
            name: np.append(own[is_kept], piece.controls[name] + _shift(run, piece, name))
            for name, own in run.controls.items()
        },
        work=work,
        assumed=tuple(dict.fromkeys([*run.assumed, *assumed])),
    )
