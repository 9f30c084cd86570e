"""The values that a search has measured, each under a hash of its system and its trial."""

import hashlib
import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.optimization.evolution import Trial
from discrete_control.storage import write_text

_KEPT_BITS = 22  # of a number's 53: far finer than a search's moves, and far coarser than rounding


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
        """Return a name for the trial that does not depend on how a processor rounds."""
        protocol, runs, seed = trial
        call = f"({self.label}, {runs!r}, {seed!r})".encode()
        # A journal of the first form hashed every bit.
        if (exact := _hash(call, protocol.points, protocol.dwells)) in self.values:
            return exact
        # A control may move by very little of its size, so it is the moves that are rounded.
        start = protocol.points[0]
        return _hash(call, start, _rounded(protocol.points - start), _rounded(protocol.dwells))

    def add(self, values: dict[str, float]) -> None:
        self.values |= values
        if self.path and values:
            with self.path.open("a", encoding="utf-8") as journal:
                journal.writelines(f"{key}\t{value}\n" for key, value in values.items())


def _rounded(values: Floats) -> Floats:
    fractions, exponents = np.frexp(values)
    return np.asarray(np.ldexp(np.round(fractions * 2**_KEPT_BITS), exponents - _KEPT_BITS))


def _hash(call: bytes, *arrays: Floats) -> str:
    numbers = b"".join(array.tobytes() for array in arrays)
    return hashlib.blake2b(call + numbers, digest_size=10).hexdigest()
