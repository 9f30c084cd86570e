"""Read AMBER's mdout files with DV/DL, by way of alchemlyb.

Each holds one window of dE/dλ.
"""

import re
import tempfile
import threading
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from discrete_control.errors import InputError
from discrete_control.files.text.timeline import split_series
from discrete_control.files.windows.samples import Facts, WindowSamples
from discrete_control.units import thermal_energy

_PARSING = threading.Lock()  # threads share alchemlyb's logger and the warnings' filters
# The bytes that are searched: of a file's start, of its control data, and of its end.
_HEAD_BYTES, _SETTINGS_BYTES, _TAIL_BYTES = 2**16, 2**14, 2**15


def is_mdout(content: bytes) -> bool:
    """Tell whether the text is the output of AMBER's sander or pmemd."""
    return bool(
        re.search(rb"Amber +[0-9]* *(PMEMD|SANDER)|CONTROL  DATA  FOR", content[:_HEAD_BYTES])
    )


def read_mdout(source: str, content: bytes) -> list[WindowSamples]:
    """Return the one window in an mdout file, with its DV/DL in kcal/mol."""
    settings = content.rpartition(b"CONTROL  DATA  FOR")[2][:_SETTINGS_BYTES]
    if not re.search(rb"clambda\s*=", settings) or b"DV/DL" not in content:
        raise InputError(
            "it is AMBER output without DV/DL; run with icfe = 1, or for a restraint give its "
            "DUMPAVE file"
        )
    if not (stated := re.search(rb"temp0\s*=\s*([0-9]+\.?[0-9]*)", settings)):
        raise InputError("it is AMBER output without temp0, the thermostat's temperature")
    temperature = float(stated[1])
    frame, energies = _parse(content, temperature)
    times, values = frame.index.get_level_values("time").to_numpy(float), frame.to_numpy(float)
    kt, rows = thermal_energy("kcal/mol", temperature), np.arange(len(values))
    # The rows' numbers go along, to find the energies of those that are kept.
    timeline = split_series(times, np.c_[values * kt, rows], rows + 1)
    segments, kept = [each[:, :1] for each in timeline.segments], np.vstack(timeline.segments)[:, 1]
    targets: tuple[tuple[float, ...], ...] = ()
    differences = None
    if energies is not None and len(energies):
        at_times = energies.droplevel(1).groupby(level=0).last().reindex(times[kept.astype(int)])
        targets, differences = tuple((float(at),) for at in energies), at_times.to_numpy(float) * kt
    facts = Facts(
        {"lambda": float(frame.index[0][1])},  # the index is (time, λ)
        quantity="gradient",
        alchemical=True,
        temperature=temperature,
        energy_unit="kcal/mol",
        coordinate="DV/DL",
        time_unit="ps",
        is_exchanged=bool(re.search(rb"numexchg\s*=\s*[1-9]", content[:_HEAD_BYTES])),
        targets=targets,
    )
    unfinished = [] if b"5.  TIMINGS" in content[-_TAIL_BYTES:] else ["its run did not finish"]
    notes = timeline.warnings + unfinished
    return [WindowSamples(source, segments, timeline.interval, facts, notes, [], differences)]


def _parse(content: bytes, temperature: float) -> tuple[Any, Any]:
    """Return alchemlyb's frames of DV/DL and of any energies at other states, both in kT."""
    try:
        from alchemlyb.parsing.amber import extract
        from loguru import logger
    except ImportError:
        raise InputError(
            'reading AMBER output needs alchemlyb; in the project\'s folder, pip install ".[amber]"'
        ) from None
    with (
        _PARSING,
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore"),
    ):
        logger.disable("alchemlyb")
        (path := Path(folder, "mdout")).write_bytes(content)
        try:
            frames = extract(str(path), T=temperature)
        except (ValueError, TypeError) as error:
            cause = str(error).replace(str(path), "").removesuffix(" in file ")
            raise InputError(f"alchemlyb cannot read it as AMBER output: {cause}") from None
        finally:
            logger.enable("alchemlyb")
    if frames["dHdl"] is None:
        raise InputError("it is AMBER output without a value of DV/DL")
    return frames["dHdl"], frames["u_nk"]
