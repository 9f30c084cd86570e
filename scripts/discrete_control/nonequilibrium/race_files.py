"""Save and load the rounds of a race as JSON files.

A race compares protocols by driving them, in several rounds. A round's file holds its rules and
protocols, and a batch's file holds the works of some of that round's runs.
"""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from discrete_control.nonequilibrium.race import History, RaceRound, Results, Rules, join_results
from discrete_control.nonequilibrium.work import BothWays, WorkSample
from discrete_control.protocol import Protocol
from discrete_control.storage import read_json, write_json


def save_round(path: Path, planned: RaceRound) -> None:
    entries = {
        name: {"points": protocol.points.tolist(), "dwells": protocol.dwells.tolist()}
        for name, protocol in planned.entries.items()
    }
    write_json(path, vars(planned) | {"rules": asdict(planned.rules), "entries": entries})


def load_round(path: Path) -> RaceRound:
    stored = read_json(path)
    entries = {name: Protocol(**parts) for name, parts in stored["entries"].items()}
    return RaceRound(stored["number"], Rules(**stored["rules"]), entries, tuple(stored["running"]))


def save_batch(path: Path, results: Results) -> None:
    content = {
        name: {way: _as_plain_data(sample) for way, sample in runs._asdict().items()}
        for name, runs in results.items()
    }
    write_json(path, content)


def load_history(files: Sequence[Path]) -> History:
    """Return each round among the files with its runs, which are in the other files beside it."""
    rounds = [path for path in files if path.name == "protocols.json"]
    batches = [path for path in files if path not in rounds]
    return [
        (
            load_round(path),
            join_results([_load_batch(b) for b in batches if b.parent == path.parent]),
        )
        for path in rounds
    ]


def _load_batch(path: Path) -> Results:
    return {
        name: BothWays(*map(_as_sample, ways.values())) for name, ways in read_json(path).items()
    }


def _as_plain_data(sample: WorkSample) -> dict[str, Any]:
    stored = {"works": sample.values.tolist(), "by_step": sample.by_step.tolist()}
    return stored | ({"blown_up": sample.blown_up} if sample.blown_up else {})


def _as_sample(stored: dict[str, Any]) -> WorkSample:
    works, by_step = np.array(stored["works"]), np.array(stored["by_step"])
    return WorkSample(works, by_step, stored.get("blown_up", 0))
