"""The rounds of a free energy or a race, as Snakemake sees them.

Snakemake deletes a job's outputs before it runs the job, so no saved run is an output. Each start
has a folder under logs/ instead, with the loop's settings and the notes and receipts of its turns.
"""

import functools
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from discrete_control.errors import InputError, blame, one_line, printable
from discrete_control.identity import digest
from discrete_control.own_files import keep_foreign, require_no_foreign_summary
from discrete_control.plain_data import pack
from discrete_control.sources.study import Study
from discrete_control.storage import read_json, write_json

MOST_LANES = 8  # of a series; Snakemake revisits all its jobs after every turn of each

_locks = ExitStack()  # they are held for as long as the workflow runs


@dataclass(frozen=True)
class Start:
    """The folder of one start."""

    study: str
    number: int | str  # or for a race, the name of its cell
    lane: int | str | None = None  # whose turns these are, in a series

    @property
    def folder(self) -> Path:
        return Path("logs", self.study, "turns", str(self.number))

    @property
    def is_race(self) -> bool:
        return not str(self.number).isdecimal()

    @property
    def loop(self) -> str:
        """The file with its settings."""
        if self.is_race:
            return f"results/{self.study}/cells/{self.number}/race.json"
        return str(self.folder / "loop.json")

    @property
    def _turns(self) -> Path:
        return self.folder if self.lane is None else self.folder / f"lane-{self.lane}"

    def note(self, turn: int | str) -> str:
        return str(self._turns / f"{turn}.json")

    def jobs(self, turn: int | str) -> dict[str, list[str]]:
        """Return the jobs of a turn, each with those that it waits for."""
        return _jobs_in(self.note(turn), Path(self.note(turn)).stat().st_mtime_ns)

    def receipts(self, turn: int | str, jobs: Iterable[str]) -> list[str]:
        return [str(self._turns / str(turn) / f"{job}.done") for job in jobs]

    def settings(self) -> dict[str, Any]:
        return _read(Path(self.loop))

    def has_ended(self, results: Path) -> bool:
        """Tell whether its loop came to an end, and the saved rounds have not changed since."""
        last = {"jobs": {}, "state": saved_state(results)}
        return any(_read(note) == last for note in self.folder.glob("[0-9]*.json"))


def saved_state(results: Path) -> str:
    """Return a hash that changes whenever a plan or a measurement in a study's folder does."""
    rounds = [*results.glob("rounds/[1-9]*"), *results.glob("legs/*/rounds/[1-9]*")]
    names = "round.json", "[!.]*.npz"
    return _stamp([path for each in rounds for name in names for path in each.glob(name)])


def note_end(note: Path, results: Path) -> None:
    """Note that no job is missing from what is now saved."""
    write_json(note, {"jobs": {}, "state": saved_state(results)})


def leg_loop(start: Path, leg: str) -> Path:
    """Return the file with a leg's loop, in the folder of a start."""
    return start / "legs" / leg / "loop.json"


def failure_file(loop: Path) -> Path:
    """Return the file that says why the leg of that loop has failed in this start, if it has."""
    return loop.with_name("failure.txt")


def accepted_settings(path: Path) -> dict[str, Any]:
    """Return a start's settings, or raise InputError if its study was refused."""
    if "refusal" in (stored := dict(read_json(path))):
        raise InputError(stored["refusal"])
    return stored


def expected_start(name: str, study: Study, stated: str | None = None) -> Start:
    """Return the start that a run would probably use. Nothing is simulated or written."""
    latest = _latest(name)
    settings, target = latest.settings(), {"error": study.error, "budget": study.budget}
    is_same = (settings.get("target"), settings.get("stated")) == (target, stated)
    return latest if is_same else Start(name, int(latest.number) + 1)


def begin(
    name: str, study: Study, results: Sequence[str], code: Sequence[str], keep_runs: bool
) -> Start:
    """Check a single system against its saved runs, and return the start to use."""
    from discrete_control.free_energies.opening import open_loop
    from discrete_control.sources.workers import Workers

    def settings(report: Callable[[str], None]) -> dict[str, Any]:
        with Workers(study.source, 1) as workers:
            rounds = Path("results", name, "rounds")
            return pack(open_loop(study, rounds, workers.map, report, keep_runs))

    return begin_with(name, study, settings, results, code)


def begin_with(
    name: str,
    study: Study,
    open_study: Callable[[Callable[[str], None]], dict[str, Any]],
    results: Sequence[str],
    code: Sequence[str],
) -> Start:
    """Lock the study's folder, and return the start with the settings that `open_study` gives.

    That is the latest one if there is nothing to add to it. `results` has the files that Snakemake
    will replace, and `code` those that plan a round.
    """
    from discrete_control.resuming import resumable

    def report(line: str) -> None:
        print(printable(f"{name}: {line}"), file=sys.stderr, flush=True)

    folder, latest = Path("results", name), _latest(name)
    try:
        with blame(study.label):
            require_no_foreign_summary(folder)
            _locks.enter_context(resumable(folder / "rounds"))
            settings = open_study(report)
    except (InputError, OSError) as error:
        # The first job says so, and other studies may go on.
        settings = {"refusal": one_line(error)}
    settings["code"] = _stamp(list(map(Path, code)))
    if digest(latest.settings()) == digest(settings) and latest.has_ended(folder):
        return latest
    if "refusal" not in settings:
        keep_foreign(folder, [Path(each).name for each in results])
    start = Start(name, int(latest.number) + 1)
    write_json(Path(start.loop), settings)
    return start


@functools.lru_cache(maxsize=256)
def _jobs_in(note: str, _modified: int) -> dict[str, list[str]]:
    """Every job of a turn asks for its note, which may list thousands."""
    return dict(read_json(Path(note))["jobs"])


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
