"""The loop. The command and the workflow take the same steps, on the same folder."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from discrete_control.equilibrium.dataset import FORMAT_VERSION
from discrete_control.free_energies.jobs import Job, JobName
from discrete_control.free_energies.method import Conclusion, Method, Outlook, Target
from discrete_control.free_energies.rounds import FIRST_FORM
from discrete_control.free_energies.runner import Runner, Spread


class Standing(NamedTuple):
    """The finished rounds, what they show, and the jobs to run next, if the loop is not over."""

    history: list[Any]
    outlook: Outlook[Any]
    jobs: dict[JobName, Job]


@dataclass(frozen=True)
class Loop(Runner):
    """Rounds of a method, until ΔF reaches the target."""

    method: Method[Any, Any]
    target: Target
    units: dict[str, str]
    assumed: list[str]

    def next_jobs(self) -> dict[JobName, Job]:
        return self.advance().jobs

    def advance(self, known: Sequence[Any] = ()) -> Standing:
        """Load the finished rounds after the `known` ones, and plan the next unless all is done.

        Every round that is on disk counts, even if an earlier one already reaches the target.
        """
        history = self.history(known)
        number, outlook = len(history) + 1, self.method.look_ahead(history, self.target)
        planned = self._round(number)
        is_begun = self.saved.is_begun(number)
        if planned and is_begun:  # a killed run left it, and its work must not be lost
            outlook = replace(outlook, following=self._plan(planned))
        has_later_runs = any(self.saved.jobs_with_files(number + 1))
        if self.method.is_final(outlook, self.target) and not has_later_runs:
            return Standing(history, outlook, {})
        if not (planned and is_begun):
            # Runs of the first form cannot restore their plan, but planning again gives it.
            is_first_form = is_begun and FIRST_FORM in self.labels
            label = FIRST_FORM if is_first_form else self.labels[0]
            self._save_round(number, outlook.following, label)
        jobs = self._missing_jobs(number)
        return Standing(history, outlook, jobs) if jobs else self.advance(history)

    def run_to_the_end(self, spread: Spread, report: Callable[[str], None]) -> Standing:
        """Run round after round. `report` gets a line after each."""
        standing = self.advance()
        while standing.jobs:
            began = time.monotonic()
            self._run_all(standing.jobs, spread)
            simulated_time = self.method.simulated_time(standing.outlook.following)
            pace = (time.monotonic() - began) / simulated_time
            standing = self.advance(standing.history)
            report(self._round_line(standing, pace))
        return standing

    def conclude(self, standing: Standing) -> Conclusion:
        """Return the result of a loop that is over."""
        history, outlook, _ = standing
        found = self.method.conclude(self.source, history, outlook, self.target)
        unit, thermal_energy = self.source.energy_unit
        summary = {"format_version": FORMAT_VERSION, **found.record.summary}
        summary |= {"units": self.units, "energy_unit": unit, "thermal_energy": thermal_energy}
        noted, corners = self.source.findings, self.source.corners
        summary["assumed"] = [*summary["assumed"], *noted.assumed, *self.assumed]
        summary["warnings"] = [*summary["warnings"], *noted.warnings]
        summary |= {"method": self.method.NAME, "end_names": list(self.source.end_names)}
        for end, corner in ("start", 0), ("end", -1):
            summary[end] = {name: values[corner] for name, values in corners.items()}
        if self.engine:
            versions = [self._planned(number + 1).engine for number in range(len(history))]
            summary["engine"] = ", ".join(dict.fromkeys(filter(None, [*versions, self.engine])))
        return found._replace(record=replace(found.record, summary=summary))

    def _round_line(self, standing: Standing, pace: float) -> str:
        """Say what the last round did, where ΔF stands, and how long is left.

        `pace` is the seconds that a unit of simulated time took.
        """
        history, outlook, jobs = standing
        assert outlook.so_far is not None
        line = f"round {len(history)}: {self.method.describe(history[-1])}"
        if math.isfinite(outlook.so_far.error):
            line += f"; {outlook.so_far.text}"
        if jobs and outlook.remaining_time:
            line += f"; about {_clock_time(pace * outlook.remaining_time)} left"
        return line


def _clock_time(seconds: float) -> str:
    """Write a time in the largest unit of which it holds at least two."""
    for unit, length in ("days", 86400), ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
