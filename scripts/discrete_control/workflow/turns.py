"""The loop of a free energy, as Snakemake sees it.

Snakemake deletes a job's outputs before it runs the job, so no saved run is an output. Each *start*
of the loop has a folder under logs/ instead, with the loop's settings. In each *turn*, one job
notes there which jobs are missing, and each of those leaves a receipt.
"""

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from discrete_control.errors import InputError, blame, one_line, printable
from discrete_control.identity import digest
from discrete_control.own_files import keep_foreign, require_no_foreign_summary
from discrete_control.sources.study import Study
from discrete_control.storage import read_json, write_json

_locks = ExitStack()  # they are held for as long as the workflow runs


@dataclass(frozen=True)
class Start:
    """The folder of one start."""

    study: str
    number: int | str

    @property
    def folder(self) -> Path:
        return Path("logs", self.study, "turns", str(self.number))

    @property
    def loop(self) -> str:
        return str(self.folder / "loop.json")

    def note(self, turn: int | str) -> str:
        return str(self.folder / f"{turn}.json")

    def jobs(self, turn: int | str) -> dict[str, list[str]]:
        """Return the jobs of a turn, each with those that it waits for."""
        return dict(read_json(Path(self.note(turn)))["jobs"])

    def receipts(self, turn: int | str, jobs: Sequence[str]) -> list[str]:
        return [str(self.folder / str(turn) / f"{job}.done") for job in jobs]

    def settings(self) -> dict[str, Any]:
        return _read(Path(self.loop))

    def has_ended(self, rounds: Path) -> bool:
        """Tell whether its loop came to an end, and `rounds` has not changed since."""
        last = {"jobs": {}, "state": saved_state(rounds)}
        return any(_read(note) == last for note in self.folder.glob("[0-9]*.json"))


def saved_state(rounds: Path) -> str:
    """Return a hash that changes whenever a saved plan or measurement does."""
    return _stamp([*rounds.glob("[1-9]*/round.json"), *rounds.glob("[1-9]*/[!.]*.npz")])


def expected_start(name: str, study: Study) -> Start:
    """Return the start that a run would probably use. Nothing is simulated or written."""
    latest = _latest(name)
    is_same = latest.settings().get("target") == {"error": study.error, "budget": study.budget}
    return latest if is_same else Start(name, int(latest.number) + 1)


def begin(
    name: str, study: Study, results: Sequence[str], code: Sequence[str], keep_runs: bool
) -> Start:
    """Check the system against its saved runs, and return the start to use.

    That is the latest one if there is nothing to add to it. `results` has the files that Snakemake
    will replace, and `code` those that plan a round.
    """
    from discrete_control.free_energies.opening import open_loop
    from discrete_control.resuming import resumable
    from discrete_control.sources.workers import Workers

    def report(line: str) -> None:
        print(printable(f"{name}: {line}"), file=sys.stderr, flush=True)

    rounds, latest = Path("results", name, "rounds"), _latest(name)
    try:
        with blame(study.label), Workers(study.source, 1) as workers:
            require_no_foreign_summary(rounds.parent)
            _locks.enter_context(resumable(rounds))
            settings = open_loop(study, rounds, workers.map, report, keep_runs).pack()
    except (InputError, OSError) as error:
        # The first job says so, and other studies may go on.
        settings = {"refusal": one_line(error)}
    settings["code"] = _stamp(list(map(Path, code)))
    if digest(latest.settings()) == digest(settings) and latest.has_ended(rounds):
        return latest
    if "refusal" not in settings:
        keep_foreign(rounds.parent, [Path(each).name for each in results])
    start = Start(name, int(latest.number) + 1)
    write_json(Path(start.loop), settings)
    return start


def _latest(name: str) -> Start:
    folders = Start(name, 0).folder.parent.glob("*/")
    return Start(name, max((int(f.name) for f in folders if f.name.isdecimal()), default=0))


def _stamp(paths: list[Path]) -> str:
    return digest([(str(p), p.stat().st_size, p.stat().st_mtime_ns) for p in sorted(paths)])


def _read(path: Path) -> dict[str, Any]:
    """Return a file's content, or nothing if it is missing or damaged."""
    try:
        return dict(read_json(path))
    except (OSError, ValueError):
        return {}
