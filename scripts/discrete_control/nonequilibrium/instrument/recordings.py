"""Turn recordings into the runs of each direction, the overhead, and windows for `design`."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.files.runs.trace import Stated, Trace, Way
from discrete_control.files.windows.conversions import is_force, unit_size
from discrete_control.nonequilibrium.instrument.cutting import Pull, find_holds, find_pulls
from discrete_control.nonequilibrium.instrument.tether import tethered_rows
from discrete_control.nonequilibrium.runs import FEWEST_RUNS, Findings
from discrete_control.storage import Row

_MOST_NAMED = 5  # of the pulls that are left out
_AFTER_A_BREAK = 300  # rows, from which the force without a tether is read
_LARGEST_ZERO = 0.1  # in pN, beyond any drift. It moves ΔG by about its usual error
_LOW_END = 0.1  # of a pull's rows, in which its drift is seen
_NEW_TETHER = 0.02  # of the rows after a break, that must be taut for another tether
_FROZEN = 0.2  # of a pull's rows, for which its reading may stay the same
_SAME_PLACE = 0.02  # of the holds' range


@dataclass(frozen=True)
class Recording:
    """A recording with its cuts."""

    trace: Trace
    pulls: list[Pull] = field(default_factory=list)
    holds: list[slice] = field(default_factory=list)
    usable: slice = field(default_factory=lambda: slice(None))  # the rows with a tether

    @property
    def times(self) -> Floats:
        assert self.trace.times is not None
        return self.trace.times

    @property
    def control(self) -> Floats:
        return self.trace.controls["lambda"]

    @property
    def gradient(self) -> Floats:
        return self.trace.gradients["lambda"]

    @property
    def reading(self) -> tuple[str, float]:
        """The heading of what the instrument reads, and the factor from the gradient to that."""
        unit = self.trace.control_unit
        if self.trace.energy_unit != "pN·nm":
            return "force", -1.0
        size = unit_size(unit) or 1
        return ("extension (nm)", -1 / size) if is_force(unit) else ("force (pN)", 1 / size)

    @property
    def pauses(self) -> list[tuple[slice, bool]]:
        """The rows between two sound pulls without a hold, and whether the next pull rises.

        If only one direction is sound, they include the way back.
        """
        sound = [pull for pull in self.pulls if not pull.fault]
        is_one_way = len({pull.is_rising for pull in sound}) == 1
        return [
            (rows, after.is_rising)
            for before, after in pairwise(sound if is_one_way else self.pulls)
            if not (before.fault or after.fault)
            for rows in [slice(before.rows.stop - 1, after.rows.start + 1)]
            if not any(rows.start < (h.start + h.stop) // 2 < rows.stop for h in self.holds)
        ]

    def duration(self, rows: slice) -> float:
        return float(np.ptp(self.times[rows])) if rows.stop > rows.start else 0.0

    def run(self, pull: Pull) -> Trace:
        """Return a pull as a run of its own."""
        rows, times = pull.padded, self.times
        return replace(
            self.trace,
            name=f"{self.trace.name} at {self.time_text(pull.rows.start)}",
            times=times[rows] - times[rows.start],
            controls={"lambda": self.control[rows]},
            gradients={"lambda": self.gradient[rows]},
            table=self.trace.name,
        )

    def time_text(self, row: int) -> str:
        return f"{self.times[row]:.7g} {self.trace.time_unit}".rstrip()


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
    _note_the_tether(found, stated.baseline or 0, findings)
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


def _note_the_tether(found: Recording, baseline: float, findings: Findings) -> None:
    """Say where the tether begins and breaks, and doubt a force that is then not zero."""
    name, usable, force = found.trace.name, found.usable, found.gradient * found.reading[1]
    if usable.start:
        findings.warnings.append(
            f"{name}: it shows no tether before {found.time_text(usable.start)}"
        )
    if usable.stop == found.trace.rows:
        return
    after, later = float(np.median(force[usable.stop :][:_AFTER_A_BREAK])), force[usable.stop :]
    warning = (
        f"{name}: its tether breaks at {found.time_text(usable.stop)}, and the rest is left out"
    )
    taut = np.flatnonzero(np.abs(later) > np.median(np.abs(force[usable])))
    if len(taut) > _NEW_TETHER * len(later):
        back = found.time_text(usable.stop + int(np.quantile(taut, _NEW_TETHER)))
        warning += f"; another pulls from about {back} on, and needs a file of its own"
    findings.warnings.append(warning)
    if abs(after) > _drift_bound(found, force) + _LARGEST_ZERO:
        stated = baseline + after / found.reading[1] / found.trace.gradient_scale
        findings.doubts.append(
            f"{name}: without its tether the tension reads {after:.2f} pN, and not zero; give the "
            f"reading at the start, which is about --baseline {stated:.3g}"
        )


def _drift_bound(found: Recording, force: Floats) -> float:
    """Return how far the force has moved from the first pulls to the last, at their low end."""
    sound = [pull.rows for pull in found.pulls if not pull.fault]
    if not sound:
        return 0.0
    ends = np.array([np.quantile(found.control[rows], [0, _LOW_END, 1]) for rows in sound])
    low, high = ends[:, 0].max(), ends[:, 0].max() + np.median(ends[:, 1] - ends[:, 0])
    levels = [
        force[rows][is_low].mean()
        for rows in sound
        if (is_low := (low <= found.control[rows]) & (found.control[rows] <= high)).any()
    ]
    return float(abs(np.median(levels[-FEWEST_RUNS:]) - np.median(levels[:FEWEST_RUNS])))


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
