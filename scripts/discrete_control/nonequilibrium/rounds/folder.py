"""The rounds as files. Each file appears whole or not at all, so a killed run can resume.

A *round* is the runs of one schedule, driven in batches. Its *outlook* holds the result of the
rounds before it, and its own plan as `following`. Its *starts* are the equilibrium states from
which its runs begin. A *way* is "forward" or "reverse".
"""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from discrete_control.files.runs.trace import Way
from discrete_control.nonequilibrium.rounds.assessment import Assessment
from discrete_control.nonequilibrium.rounds.batch import Batch, BatchWork, Starts
from discrete_control.nonequilibrium.rounds.history import DrivenRound, Round, Task
from discrete_control.nonequilibrium.rounds.planning import Outlook
from discrete_control.protocol import Protocol
from discrete_control.seeds import derived_seed
from discrete_control.storage import read_json, replacing, write_json

WAYS: tuple[Way, Way] = ("forward", "reverse")


@dataclass(frozen=True)
class RoundFolder:
    """The files of one round. Round 3 lies in `parent`/3."""

    parent: Path
    number: int

    @classmethod
    def holding(cls, file: Path) -> "RoundFolder":
        """Return the round in whose folder that file lies."""
        return cls(file.parent.parent, int(file.parent.name))

    @property
    def path(self) -> Path:
        return self.parent / str(self.number)

    @property
    def plan_file(self) -> Path:
        return self.path / "round.json"

    def starts_folder(self, way: str) -> Path:
        return self.path / f"starts-{way}"

    def batch_file(self, way: str, batch: int) -> Path:
        return self.path / f"{way}-{batch}.npz"

    def batch_files(self) -> list[Path]:
        """Return the file of every planned batch, written or not, with the forward ones first."""
        count = self.load_outlook().following.batches
        return [self.batch_file(way, batch) for way in WAYS for batch in range(count)]

    def save_outlook(self, outlook: Outlook, task: Task) -> None:
        """Write the round's plan file, which holds the task too."""
        timing = {
            name: None if values is None else values.tolist()
            for name, values in asdict(outlook.following.timing).items()
        }
        content = asdict(outlook) | {"task": asdict(task)}
        content["following"]["timing"] = timing
        write_json(self.plan_file, content)

    def load_outlook(self) -> Outlook:
        stored = read_json(self.plan_file)
        following: dict[str, Any] = stored["following"]
        planned = Round(Protocol(**following.pop("timing")), **following)
        so_far = stored["so_far"] and Assessment(**stored["so_far"])
        return Outlook(so_far, planned, stored["remaining_time"])

    def load_task(self) -> Task:
        return msgspec.convert(read_json(self.plan_file)["task"], Task)

    def starts(self, way: str) -> Starts:
        """Return the request for this round's starts, at the end where that direction begins."""
        earlier = RoundFolder(self.parent, self.number - 1).starts_folder(way)
        return Starts(
            self.starts_folder(way),
            earlier if self.number > 1 else None,
            float(way == "reverse"),
            self.load_outlook().following.runs,
            derived_seed(self.load_task().seed, "starts", self.number, way),
        )

    def batch(self, way: str, batch: int) -> Batch:
        """Return what an engine needs to drive that batch."""
        planned = self.load_outlook().following
        return Batch(
            planned.timing.reversed() if way == "reverse" else planned.timing,
            planned.run_numbers(batch),
            self.starts_folder(way),
            self.batch_file(way, batch).with_suffix(""),
            derived_seed(self.load_task().seed, self.number, way, batch),
            planned.stride,
        )

    def save_batch(self, way: str, batch: int, work: BatchWork) -> None:
        arrays = {name: values for name, values in vars(work).items() if values is not None}
        with replacing(self.batch_file(way, batch)) as draft, draft.open("wb") as stream:
            np.savez(stream, **arrays)

    def load_driven(self) -> DrivenRound:
        """Return this round with the work of all its batches, which must be finished."""
        batches = []
        for path in self.batch_files():
            with np.load(path) as stored:
                batches.append(BatchWork(**stored))
        forward, reverse = batches[: len(batches) // 2], batches[len(batches) // 2 :]
        changes = [each.thinning_changes for each in forward if each.thinning_changes is not None]
        return DrivenRound(
            self.load_outlook().following,
            np.vstack([each.steps for each in forward]),
            np.vstack([each.steps for each in reverse]),
            np.vstack(changes) if changes else None,
        )

    def load_history(self) -> list[DrivenRound]:
        """Return the rounds before this one."""
        return [RoundFolder(self.parent, n).load_driven() for n in range(1, self.number)]
