"""The values that a search has measured, each under a hash of its system and its trial."""

import hashlib
import math
from contextlib import suppress
from pathlib import Path

from discrete_control.optimization.evolution import Trial
from discrete_control.storage import write_text


class Journal:
    """A file with a line for each value, or without a path only the values in memory."""

    def __init__(self, path: Path | None = None, label: str = "") -> None:
        """`label` is that of the system's identity. The lines of other systems stay unused."""
        self.path, self.label = path, label
        self.values: dict[str, float] = {}
        if path and path.exists():
            *lines, cut_short = path.read_text(encoding="utf-8", errors="replace").split("\n")
            if cut_short:
                write_text(path, "".join(f"{line}\n" for line in lines))
            for key, _, text in (line.partition("\t") for line in lines):
                with suppress(ValueError):  # a damaged line is measured again
                    if math.isfinite(value := float(text)):
                        self.values[key] = value

    def key(self, trial: Trial) -> str:
        protocol, runs, seed = trial
        numbers = protocol.points.tobytes() + protocol.dwells.tobytes()
        call = f"({self.label}, {runs!r}, {seed!r})".encode()
        return hashlib.blake2b(call + numbers, digest_size=10).hexdigest()

    def add(self, values: dict[str, float]) -> None:
        self.values |= values
        if self.path and values:
            with self.path.open("a", encoding="utf-8") as journal:
                journal.writelines(f"{key}\t{value}\n" for key, value in values.items())
