"""A measured window, reduced to sums over blocks of time, and the file that holds such windows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np

from discrete_control.arrays import Floats
from discrete_control.equilibrium.estimator import BlockSums
from discrete_control.equilibrium.measured.series import Series
from discrete_control.files.windows.samples import Facts
from discrete_control.storage import replacing

BLOCKS = 16


@dataclass(frozen=True)
class WindowSums:
    """A window's conjugate forces in kT, summed over BLOCKS consecutive stretches of time."""

    source: str  # names the window's file in messages
    facts: Facts  # what the file or the user states about it, such as its λ and temperature
    sums: BlockSums
    lags: Floats
    shift: Floats  # each force's mean, which was subtracted before summing
    sampled_time: float
    warnings: list[str]
    doubts: list[str]  # warnings that make a saving unreliable
    # If the components of λ differ in their warnings, or in how much of the start to drop as
    # unequilibrated, this holds the window as each component alone would have it.
    by_component: list["WindowSums"] = field(default_factory=list)
    series: Series | None = None  # its samples, if they tell the energy at other states

    def along(self, direction: Floats) -> "WindowSums":
        """Return the sums to use along `direction`: a component's own, if only that one moves."""
        moving = np.flatnonzero(direction)
        return self.by_component[moving[0]] if self.by_component and len(moving) == 1 else self


def save_window_sums(path: Path, windows: Sequence[WindowSums]) -> None:
    """Write the windows to one .npz file: their arrays, and JSON that refers to them by number."""
    arrays: list[Floats] = []

    def store_array(array: Floats) -> int:
        """Set the array aside, and return the number that stands for it in the JSON."""
        arrays.append(array)
        return len(arrays) - 1

    notes = msgspec.json.encode(windows, enc_hook=store_array).decode()
    with replacing(path) as draft, draft.open("wb") as stream:
        np.savez(stream, *arrays, notes=notes)


def load_window_sums(path: Path) -> list[WindowSums]:
    """Read the windows that `save_window_sums` wrote."""
    with np.load(path) as stored:
        return msgspec.json.decode(
            str(stored["notes"]), type=list[WindowSums], dec_hook=lambda _, n: stored[f"arr_{n}"]
        )
