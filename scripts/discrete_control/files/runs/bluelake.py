"""Read channels from the HDF5 files of LUMICKS's Bluelake.

A channel is a dataset in a group, such as "Force HF/Force 2x". It is either evenly sampled, with
its start and its rate as attributes, or a list of timestamps and values. Times are in ns.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from discrete_control.arrays import Floats, block_means
from discrete_control.errors import InputError
from discrete_control.files.windows.headers import header

# The files state no units. These are the ones that Bluelake writes, by how a group's name starts.
_UNITS = {"Force": "pN", "Distance": "um", "Trap position": "um"}
_START, _RATE = "Start time (ns)", "Sample rate (Hz)"
_CHUNK = 2**21  # samples that are read at once
_MOST_LISTED = 24


@dataclass(frozen=True)
class Channel:
    heading: str  # its name, with its unit in brackets
    start: int  # in ns since 1970
    times: Floats  # in s since the start
    values: Floats
    averaged: int  # the samples in each value


def read_channels(path: str, names: list[str], most_rows: int) -> list[Channel]:
    """Return the channels of those names. A longer one than `most_rows` is averaged in blocks."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            "reading Bluelake's files needs h5py; in the project's folder, "
            'pip install ".[bluelake]"'
        ) from None
    try:
        with h5py.File(path, "r") as file:
            channels = {
                f"{group}/{name}": dataset
                for group, members in file.items()
                if isinstance(members, h5py.Group)
                for name, dataset in members.items()
                if isinstance(dataset, h5py.Dataset) and _is_channel(dataset)
            }
            if not channels:
                raise InputError("it is an HDF5 file, but has none of Bluelake's channels")
            if not names:
                raise InputError(
                    'name its channels, as in --columns "control=Trap position/1X,gradient=Force '
                    f'HF/Force 2x"; it has {_listing(list(channels))}'
                )
            return [_read(channels, name, most_rows) for name in names]
    except OSError:
        raise InputError("it is an HDF5 file that is damaged, cut short or still open") from None


def _is_channel(dataset: Any) -> bool:
    if dataset.ndim != 1:
        return False
    if dataset.dtype.names:
        return {"Timestamp", "Value"} <= set(dataset.dtype.names)
    return _START in dataset.attrs and _RATE in dataset.attrs


def _listing(names: list[str]) -> str:
    """List channels for a message, with those first whose unit is known."""
    names = sorted(names, key=lambda name: not name.startswith(tuple(_UNITS)))
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def _find(names: list[str], wanted: str) -> tuple[str, str]:
    """Return the channel that the user means, and its unit. The group may be left out."""
    parsed = header(wanted.strip("/"))
    word, unit = (parsed.word, parsed.unit) if parsed.measure else (wanted.strip("/").lower(), "")
    found = [name for name in names if word in (name.lower(), name.lower().partition("/")[2])]
    if len(found) != 1:
        cause = "several channels are called" if found else "there is no channel"
        raise InputError(f"columns: {cause} {wanted!r}; choose from {_listing(found or names)}")
    usual = next((unit for group, unit in _UNITS.items() if found[0].startswith(group)), "")
    if not (unit or usual):
        raise InputError(f"columns: the unit of {found[0]} is unknown; add it, as in {wanted} (um)")
    return found[0], unit or usual


def _read(channels: dict[str, Any], wanted: str, most_rows: int) -> Channel:
    name, unit = _find(list(channels), wanted)
    dataset, heading = channels[name], f"{name} ({unit})"
    if len(dataset) < 2:
        raise InputError(f"its channel {name} is empty")
    block = -(-len(dataset) // most_rows)
    if dataset.dtype.names:
        stamps = dataset["Timestamp"]
        times, values = block_means(1e-9 * (stamps - stamps[0]), block), dataset["Value"]
        return Channel(heading, int(stamps[0]), times, block_means(values, block), block)
    if not (rate := float(dataset.attrs[_RATE])) > 0:
        raise InputError(f"its channel {name} has a sample rate of {rate:g}")
    chunk = block * (_CHUNK // block)
    values = np.concatenate(
        [block_means(dataset[at : at + chunk], block) for at in range(0, len(dataset), chunk)]
    )
    interval = 1e-9 * int(1e9 / rate)  # Bluelake's clock counts whole ns
    times = interval * (block * np.arange(len(values)) + (block - 1) / 2)
    return Channel(heading, int(dataset.attrs[_START]), times, values, block)
