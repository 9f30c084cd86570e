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
_AFTER_A_BREAK = 1000  # rows, from which the force without a tether is read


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
        """The rows between two sound pulls without a hold, and whether the next pull rises."""
        return [
            (rows, after.is_rising)
            for before, after in pairwise(self.pulls)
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
    whole = Recording(trace)
    usable = slice(0, trace.rows)
    if trace.energy_unit == "pN·nm" and not is_force(trace.control_unit):
        usable = tethered_rows(whole.control, whole.gradient)
        findings.warnings += _tether_warnings(whole, usable)
    span = None if stated.start is None or stated.end is None else abs(stated.end - stated.start)
    times, control = whole.times[: usable.stop], whole.control[: usable.stop]
    pulls = [
        pull if pull.rows.start >= usable.start else replace(pull, fault="it has no tether yet")
        for pull in find_pulls(times, control, span)
    ]
    if pulls and usable.stop < trace.rows and pulls[-1].padded.stop >= usable.stop:
        pulls[-1] = replace(pulls[-1], fault="the tether breaks in it")
    pulls = [replace(pull, padded=_within(pull.padded, usable.stop)) for pull in pulls]
    holds = [rows for rows in find_holds(times, control, pulls) if rows.start >= usable.start]
    if faulty := [pull for pull in pulls if pull.fault]:
        causes = [f"at {whole.time_text(each.rows.start)} {each.fault}" for each in faulty]
        more = "; pieces.tsv has the rest" if len(faulty) > _MOST_NAMED else ""
        findings.warnings.append(
            f"{trace.name}: {len(faulty)} of its {len(pulls)} pulls are left out: "
            f"{'; '.join(causes[:_MOST_NAMED])}{more}"
        )
    return Recording(trace, pulls, holds, usable)


def _within(rows: slice, stop: int) -> slice:
    return slice(rows.start, min(rows.stop, stop))


def _tether_warnings(whole: Recording, usable: slice) -> list[str]:
    name, warnings = whole.trace.name, []
    if usable.start:
        warnings.append(f"{name}: it shows no tether before {whole.time_text(usable.start)}")
    if usable.stop < whole.trace.rows:
        after = np.median(whole.gradient[usable.stop :][:_AFTER_A_BREAK])
        force = after * whole.reading[1]
        warnings.append(
            f"{name}: its tether breaks at {whole.time_text(usable.stop)}, and the rest is left "
            f"out; the tension then reads {force:z.2f} pN, which is the baseline plus any drift"
        )
    return warnings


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
        if sum(len(each.holds) for each in recordings) > 1:
            return {}
        cause = f" ({findings.warnings[-1]})" if findings.warnings else ""
        raise InputError(
            f"{recordings[0].trace.name}: its control makes fewer than {FEWEST_RUNS} alike pulls "
            f"each way, and no holds; check which column is the control{cause}"
        )
    if len(reverse) >= FEWEST_RUNS:
        return {"forward": forward, "reverse": reverse}
    findings.warnings.append(f"there are {len(reverse)} sound pulls back, so only one way is used")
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
