"""Read NAMD's .fepout files, each of which may hold many windows.

They have no dH/dλ. The energy's change to the next λ, over the distance to it, stands in.
"""

import re

import numpy as np

from discrete_control.errors import InputError
from discrete_control.files.text.timeline import split_series
from discrete_control.files.windows.samples import STEPS, Facts, WindowSamples

_WINDOW = re.compile(rb"#NEW FEP WINDOW: LAMBDA SET TO ([-+.0-9e]+) LAMBDA2 ([-+.0-9e]+)")
# The fields in a row: the tag, the step, four energies and dE; then the temperature, or three more.
_WIDTHS = 8, 10
_HEAD_BYTES = 2**14  # so many tell what kind of output a file is

STANDS_IN = "it has no dH/dλ, so the energy's change to the next λ stands in"


def is_fepout(content: bytes) -> bool:
    """Tell whether the text is NAMD's output of an alchemical run."""
    return bool(
        re.search(rb"(?m)^(FepEnergy:|FepE_back:|#NEW (FEP|TI) WINDOW)", content[:_HEAD_BYTES])
    )


def read_fepout(source: str, content: bytes) -> list[WindowSamples]:
    """Return the samples of each window in a .fepout file."""
    if b"#NEW TI WINDOW" in content[:_HEAD_BYTES]:
        raise InputError(
            "it is NAMD's TI output, which lacks how each term scales with λ; sum the terms to "
            "dE/dλ in Python, and pass its negative to window_from_array"
        )
    before, *parts = _WINDOW.split(content)
    if b"FepE" in before:
        raise InputError(
            "it continues a window whose λ is in the file before it; join a run's files in order, "
            "as with cat, and give the one file"
        )
    found, line = [], before.count(b"\n") + 1
    # The split leaves three parts for each window: its λ, the next λ and its text.
    for at, to, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        found.append(_read_window(source, float(at), float(to), text, line))
        line += text.count(b"\n")
    return found


def _read_window(source: str, at: float, to: float, text: bytes, first_line: int) -> WindowSamples:
    """Return the samples in one window's text, which is at λ = `at` and has dE to λ = `to`."""
    if at == to:
        raise InputError(f"its window at λ = {at:g} has the same λ2, so dE is zero")
    back = re.match(rb" +LAMBDA_IDWS ([-+.0-9e]+)", text)
    # NAMD marks the end of the equilibration.
    start = max(text.find(b"#STARTING COLLECTION"), 0)
    numbered = enumerate(text[start:].split(b"\n")[:-1], first_line + text.count(b"\n", 0, start))
    rows = {n: row.split() for n, row in numbered if row.startswith(b"FepEnergy:")}
    table = np.array([_step_and_energy_change(fields) for fields in rows.values()]).reshape(-1, 2)
    timeline = split_series(table[:, 0], table[:, 1:] / (to - at), np.array(list(rows)))
    facts = Facts(
        {"lambda": at},
        quantity="gradient",
        alchemical=True,
        energy_unit="kcal/mol",
        coordinate="dE / Δλ",
        time_unit=STEPS,
        next_control=to,
        targets=((to,), *([(float(back[1]),)] if back else [])),
    )
    changes = np.vstack(timeline.segments) * (to - at)
    if back:  # those rows alternate with the others
        lines = [row.split() for row in text[start:].split(b"\n") if row.startswith(b"FepE_back:")]
        backward = [_step_and_energy_change(fields)[1] for fields in lines[: len(changes)]]
        changes = np.c_[changes, np.append(backward, [np.nan] * (len(changes) - len(backward)))]
    return WindowSamples(
        source,
        timeline.segments,
        timeline.interval,
        facts,
        [STANDS_IN, *timeline.warnings],
        [],
        changes,
    )


def _step_and_energy_change(fields: list[bytes]) -> tuple[float, float]:
    """Return the step and dE in a FepEnergy row, or NaN for both if the row is broken."""
    try:
        return (float(fields[1]), float(fields[6])) if len(fields) in _WIDTHS else (np.nan, np.nan)
    except ValueError:
        return np.nan, np.nan
