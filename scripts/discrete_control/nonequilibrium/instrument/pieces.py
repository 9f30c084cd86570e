"""Turn recordings into the runs of each direction, the overhead, and windows for `design`."""

from dataclasses import replace

import numpy as np

from discrete_control.errors import InputError
from discrete_control.files.runs.trace import Stated, Trace, Way
from discrete_control.files.windows.conversions import is_force
from discrete_control.nonequilibrium.instrument.breaks import note_the_tether, tethered_rows
from discrete_control.nonequilibrium.instrument.cutting import Pull, find_holds, find_pulls
from discrete_control.nonequilibrium.instrument.recording import Recording
from discrete_control.nonequilibrium.runs import FEWEST_RUNS, Findings
from discrete_control.storage import Row

_MOST_NAMED = 5  # of the pulls that are left out
_FROZEN = 0.2  # of a pull's rows, for which its reading may stay the same
_SAME_PLACE = 0.02  # of the holds' range


def cut_recording(trace: Trace, stated: Stated, findings: Findings) -> Recording:
    """Find the pulls and the holds, and warn of all that cannot be used."""
    whole = Recording(trace, usable=slice(0, trace.rows))
    if trace.energy_unit == "pN·nm" and not is_force(trace.control_unit):
        whole = replace(whole, usable=tethered_rows(whole.control, whole.gradient))
    usable = whole.usable
    travel = None if stated.start is None or stated.end is None else stated.end - stated.start
    times, control = whole.times[: usable.stop], whole.control[: usable.stop]
    pulls = [
        replace(pull, fault=_reading_fault(whole, pull) or pull.fault)
        for pull in find_pulls(times, control, travel)
    ]
    holds = [rows for rows in find_holds(times, control, pulls) if rows.start >= usable.start]
    found = replace(whole, pulls=pulls, holds=holds)
    note_the_tether(found, stated.baseline or 0, findings)
    if faulty := [pull for pull in pulls if pull.fault]:
        # Each cause stands once, with the time of its first pull.
        causes = {each.fault: whole.time_text(each.rows.start) for each in reversed(faulty)}
        listed = [f"at {time} {cause}" for cause, time in causes.items()][::-1][:_MOST_NAMED]
        more = "; pieces.tsv has the rest" if len(faulty) > len(listed) else ""
        findings.warnings.append(
            f"{trace.name}: {len(faulty)} of its {len(pulls)} pulls are left out: "
            f"{'; '.join(listed)}{more}"
        )
    return found


def _reading_fault(whole: Recording, pull: Pull) -> str:
    if pull.rows.start < whole.usable.start:
        return "it has no tether yet"
    if pull.padded.stop >= whole.usable.stop < whole.trace.rows:
        return "the tether breaks in it"
    changes = np.flatnonzero(np.diff(whole.gradient[pull.rows], prepend=np.inf, append=np.inf))
    return "its reading is frozen" if np.diff(changes).max() > _FROZEN * changes[-1] else ""


def runs_by_way(
    recordings: list[Recording], stated: Stated, findings: Findings
) -> dict[Way, list[Trace]]:
    """Return the sound pulls. Forward is where the control rises, unless the stretch falls."""
    by_rise = {
        rises: [
            each.run(pull)
            for each in recordings
            for pull in each.pulls
            if pull.is_rising == rises and not pull.fault
        ]
        for rises in (True, False)
    }
    if stated.start is not None and stated.end is not None:
        rises = stated.end > stated.start
    else:
        rises = len(by_rise[True]) >= FEWEST_RUNS or len(by_rise[False]) < FEWEST_RUNS
    forward, reverse = by_rise[rises], by_rise[not rises]
    if not forward and not reverse:
        places = [np.median(each.control[rows]) for each in recordings for rows in each.holds]
        # Stays at only two places are the pauses of too few pulls.
        if places and (np.diff(np.sort(places)) > _SAME_PLACE * np.ptp(places)).sum() > 1:
            return {}
        cause = f" ({findings.warnings[-1]})" if findings.warnings else ""
        raise InputError(
            f"{recordings[0].trace.name}: its control makes fewer than {FEWEST_RUNS} alike pulls "
            f"each way, and no holds; check which column is the control{cause}"
        )
    if len(reverse) >= FEWEST_RUNS:
        return {"forward": forward, "reverse": reverse}
    findings.warnings.append("too few pulls go back at the same pace, so only one way is used")
    return {"forward": forward}


def overhead_of(recordings: list[Recording]) -> float:
    """Return the usual pause before a pull. Those of the two directions may differ."""
    pauses = [(each.duration(rows), rises) for each in recordings for rows, rises in each.pauses]
    by_way = [[time for time, rises in pauses if rises == way] for way in (True, False)]
    usual = [np.median(times) for times in by_way if times]
    return float(f"{np.mean(usual):.2g}") if usual else 0.0


def piece_rows(recordings: list[Recording]) -> list[Row]:
    """Return a row for each pull, pause and hold, in the order of time."""
    table = []
    for each in recordings:
        pieces = [(pull.rows, "pull", pull.fault) for pull in each.pulls]
        pieces += [(rows, "pause", "") for rows, _ in each.pauses if each.duration(rows)]
        pieces += [(rows, "hold", "") for rows in each.holds]
        if each.usable.stop < each.trace.rows:
            pieces.append((slice(each.usable.stop, each.trace.rows), "broken", "it has no tether"))
        table += [
            {"recording": each.trace.name, "piece": kind, "time": each.times[rows.start]}
            | {"duration": each.duration(rows), "left_out": fault}
            | {"from": each.control[rows.start], "to": each.control[rows.stop - 1]}
            for rows, kind, fault in sorted(pieces, key=lambda piece: piece[0].start)
        ]
    return table
