"""The public function `refine`, which the command of that name calls too."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from discrete_control.designing.record import DesignRecord
from discrete_control.errors import InputError, blame
from discrete_control.files.protocols import read_named_protocol
from discrete_control.files.runs.columns import WHOLE_RUN_ROLES, parse_roles
from discrete_control.files.runs.mdp import read_settings
from discrete_control.files.runs.trace import LAYOUTS, MOTIONS, Settings, Stated, Way
from discrete_control.files.schedules.whole_mdp import WHOLE_NAMES, whole_files
from discrete_control.files.text.columns import ArrayColumns, Columns
from discrete_control.files.text.decoding import read_text
from discrete_control.interface.folders import protect_inputs, save_design, writable
from discrete_control.interface.result import Design
from discrete_control.nonequilibrium.instrument.holds import write_holds
from discrete_control.nonequilibrium.instrument.strand import Strand
from discrete_control.nonequilibrium.intake.loading import load_runs
from discrete_control.nonequilibrium.intake.screening import Given, paths_in_order
from discrete_control.nonequilibrium.next_schedule import Wish
from discrete_control.nonequilibrium.recorded_turn import turn_from_recordings
from discrete_control.nonequilibrium.turn import Turn, take_turn
from discrete_control.parallel import using_cores
from discrete_control.protocol import Protocol
from discrete_control.sources.schema import validate_keys
from discrete_control.sources.study import SCHEMA
from discrete_control.storage import write_text
from discrete_control.units import canonical_unit

if TYPE_CHECKING:
    from discrete_control.plots.style import Drawing

File = str | os.PathLike[str]

# The JSON schema of the arguments that are not also keys of a study.
_OWN_KEYS = {
    "layout": {"type": "string", "enum": list(LAYOUTS)},
    "motion": {"type": "string", "enum": list(MOTIONS)},
    "atoms": {"type": "integer", "minimum": 1},
    "baseline": {"type": "number", "minimum": -1e100, "maximum": 1e100},
    "max_speed": {"type": "number", "exclusiveMinimum": 0, "maximum": 1e100},
}


def refine(
    forward: File | Sequence[File] | ArrayLike | None = None,
    reverse: File | Sequence[File] | ArrayLike | None = None,
    *,
    protocol: Protocol | File | None = None,
    steps: int | None = None,
    duration: float | None = None,
    time_step: float | None = None,
    temperature: float | None = None,
    energy_unit: str | None = None,
    out: File | None = None,
    columns: str | Mapping[str, str | int] | None = None,
    start: float | None = None,
    end: float | None = None,
    settings: File | Sequence[File] | None = None,
    flip_reverse: bool | None = None,
    overhead: float | None = None,
    layout: str | None = None,
    motion: str | None = None,
    atoms: int | None = None,
    cores: int | None = None,
    recording: File | Sequence[File] | ArrayLike | None = None,
    strand: str | Mapping[str, float] | None = None,
    baseline: float | None = None,
    max_speed: float | None = None,
) -> Design:
    """Give ΔF, its profile and a better schedule, from driven runs of your own.

    Parameters
    ----------
    forward : path, list of paths, or array
        The runs from the start to the end: files, a pattern, an array of the work by run and
        step in the order driven, or an array of each run's total. A list of data frames or of
        two-dimensional arrays holds one run in each, as files with `columns` do.
    reverse : path, list of paths, or array, optional
        The runs back, in the same form.
    protocol : Protocol or path, optional
        The protocol that was driven, where the files do not hold it.
    steps : int, optional
        The steps of the next schedule. The default is as driven.
    duration : float, optional
        The duration of the next schedule, in the files' unit of time. The default is as driven.
        Files without times are taken to have lasted as long.
    time_step : float, optional
        Your engine's time step, in the files' unit of time.
    temperature : float, optional
        The temperature in kelvin, where the files do not state it.
    energy_unit : str, optional
        "kT", "kJ/mol", "kcal/mol", "eV" or "pN·nm", where the files do not state it.
    out : path, optional
        A folder for the files that the command writes.
    columns : str or mapping, optional
        What the columns of each file hold, such as "time=3,control=2,gradient=4". A minus
        negates the gradient or the work, as in "gradient=-4".
    start, end : float, optional
        The stretch of the control to use, in its own unit. Where the files hold no control, its
        values at their first and last rows.
    settings : path or list of paths, optional
        GROMACS's .mdp file of the forward runs, and that of the reverse ones.
    flip_reverse : bool, optional
        Whether the reverse files hold minus the work.
    overhead : float, optional
        The time that a run costs beside its duration, in the files' unit of time.
    layout : str, optional
        How bare numbers lie: "runs-in-rows", "runs-in-columns", "running-totals" or "totals".
    motion : str, optional
        What the control does between rows: "slides" or "jumps".
    atoms : int, optional
        The number of atoms, if the energies are per atom.
    cores : int, optional
        How many cores to read with. The default is all.
    recording : path, list of paths, or table, optional
        An instrument's continuous recordings, in place of `forward` and `reverse`: text files,
        Bluelake's .h5 files, data frames or arrays. In Bluelake's, `columns` names channels.
    strand : str or mapping, optional
        The chain that unfolding releases, for the molecule's own ΔG: its `contour` and
        `persistence` lengths and the `folded` molecule's length, in nm.
    baseline : float, optional
        The force that the instrument reads without a tether, in the unit of its column.
    max_speed : float, optional
        The fastest that the next schedule may move the control, in the files' units.

    Returns
    -------
    Design
        ΔF, its profile, the next protocol and its forecast saving. Its `summary` also lists what
        was assumed.

    Examples
    --------
    Total works in kT, of runs that dissipate 1 kT around a ΔF of 3 kT:

    >>> noise = np.random.default_rng(0).normal(0, 2**0.5, (2, 2000))
    >>> round(refine(4 + noise[0], -2 + noise[1]).free_energy, 1)
    3.0
    """
    given = {
        "steps": steps,
        "duration": duration,
        "time_step": time_step,
        "start": start,
        "end": end,
    }
    given |= {"temperature": temperature, "overhead": overhead, "atoms": atoms}
    given |= {"baseline": baseline, "max_speed": max_speed}
    given_words = {"layout": layout, "motion": motion}
    schema = SCHEMA | {"properties": SCHEMA["properties"] | _OWN_KEYS}
    keys = validate_keys(
        {k: v for k, v in {**given, **given_words}.items() if v is not None}, schema
    )
    # A study may have several steps and durations, so the schema returns each as a list.
    steps, duration = (keys.pop(key, [None])[0] for key in ("steps", "duration"))
    wish, overhead = Wish(steps, duration, keys.pop("max_speed", None)), keys.pop("overhead", None)
    roles, chain = _roles(columns), None if strand is None else Strand.parse(strand)
    if (recording is None) == (forward is None) or (forward is None and reverse is not None):
        raise InputError("give either --forward, with any --reverse, or --recording")
    listed: dict[Way, Any] = {"forward": forward, "reverse": reverse}
    ways = {way: _given_runs(runs, way, roles) for way, runs in listed.items() if runs is not None}
    recorded = {} if recording is None else _given_recordings(recording)
    settings_files = [settings] if isinstance(settings, str | os.PathLike) else list(settings or ())
    inputs: list[File] = [path for way in ways.values() if isinstance(way, list) for path in way]
    inputs += recorded
    if isinstance(protocol, str | os.PathLike):
        inputs.append(protocol)
    folder = writable(out)
    protect_inputs([*inputs, *settings_files], folder, WHOLE_NAMES)
    if protocol is not None and settings is not None:
        raise InputError("give --protocol or --settings, not both")

    stated = Stated(
        columns=roles,
        settings=_settings(settings_files, list(ways)),
        flip_reverse=flip_reverse,
        energy_unit=canonical_unit(energy_unit) if energy_unit else None,
        duration=duration,
        **_driven_protocol(protocol),
        **keys,
    )
    with using_cores(cores):
        # A turn holds ΔF from these runs and, if they allow it, the next protocol and schedule.
        if recorded:
            turn = turn_from_recordings(recorded, stated, wish, overhead, chain)
        else:
            turn = take_turn(load_runs(ways, stated), wish, overhead, chain)
        tables = dict(turn.tables)
        by_step, by_run = tables.pop("step_work", []), tables.pop("run_work", [])
        # Runs that give only their total work have no protocol, so a single jump stands in.
        following = turn.protocol or turn.driven or Protocol([0, 1], [])
        found = DesignRecord(following, turn.summary, by_step, by_run, tables)
        draw = partial(_drawing, turn)
        if folder:
            save_more = partial(_save_more, turn, stated, settings_files)
            save_design(folder, found, turn.schedule, "refine", draw, save_more)
    return Design(**vars(found), drawing=draw)


def _save_more(turn: Turn, stated: Stated, settings: Sequence[File], folder: Path) -> None:
    """Write any holds, and the user's own .mdp files with the next schedule in them."""
    write_holds(folder, turn.recordings, stated)
    own_texts = [read_text(Path(path)) for path in settings]
    for name, text in whole_files(turn.schedule, own_texts).items() if turn.schedule else ():
        write_text(folder / name, text)


def _drawing(turn: Turn, found: DesignRecord) -> "Drawing":
    from discrete_control.plots.instrument import instrument_panels  # imports matplotlib
    from discrete_control.plots.runs import refinement_figure

    return refinement_figure(found, turn.driven, instrument_panels(turn))


def _given_recordings(given: Any) -> dict[str, Columns | None]:
    """Return each recording's columns by its name, or None for a file that is still to be read."""
    is_one = isinstance(given, str | os.PathLike) or getattr(given, "ndim", 0) == 2
    listed = [given] if is_one else list(given)
    if listed and all(isinstance(each, str | os.PathLike) for each in listed):
        return dict.fromkeys(paths_in_order(list(map(os.fspath, listed))))
    if not listed or not all(getattr(each, "ndim", 0) == 2 for each in listed):
        raise InputError("recording: give files, or tables with a row for each sample")
    names = [f"recording[{index}]" for index in range(len(listed))]
    return {name: _columns(each, name) for name, each in zip(names, listed, strict=True)}


def _given_runs(runs: Any, way: str, roles: Mapping[str, str]) -> Given:
    """Return one direction's runs as file names, as each run's columns, or as an array of works."""
    if hasattr(runs, "to_numpy"):  # iterating over a data frame would give its column names
        runs = runs.to_numpy()
    runs = [runs] if isinstance(runs, str | os.PathLike) else list(runs)
    if all(isinstance(each, str | os.PathLike) for each in runs):
        return list(map(os.fspath, runs))
    if all(getattr(each, "ndim", 0) == 2 for each in runs) and not roles.keys() & WHOLE_RUN_ROLES:
        tables = {f"{way}[{index}]": each for index, each in enumerate(runs)}
        return {name: _columns(each, name) for name, each in tables.items()}
    if roles.keys() - WHOLE_RUN_ROLES:
        raise InputError(f"{way}: with these columns, give a list with a table for each run")
    try:
        return np.array(runs, float)
    except (TypeError, ValueError):
        raise InputError(
            f"{way}: give files, a table for each run, or an array with a row per run and a column "
            "per step"
        ) from None


def _columns(table: Any, name: str) -> Columns:
    """Return the columns of a data frame, with their names, or those of an array."""
    with blame(name):
        is_frame = hasattr(table, "to_records")
        return ArrayColumns(table.to_records(index=False) if is_frame else table)


def _roles(columns: str | Mapping[str, str | int] | None) -> dict[str, str]:
    """Return the column that the user names for each role, such as time or gradient."""
    if isinstance(columns, Mapping):
        columns = ",".join(f"{role}={column}" for role, column in columns.items())
    return {} if columns is None else parse_roles(columns)


def _settings(paths: Sequence[File], ways: list[Way]) -> dict[Way, Settings]:
    """Read GROMACS's .mdp files: the forward runs', and then any of the reverse runs."""
    if len(paths) > len(ways):
        raise InputError("settings: give one file for each direction, or one for the forward runs")
    return {way: read_settings(os.fspath(path)) for way, path in zip(ways, paths, strict=False)}


def _driven_protocol(protocol: Protocol | File | None) -> dict[str, Any]:
    """Return the fields of `Stated` that describe the protocol that was driven, if it is given."""
    if protocol is None:
        return {}
    if isinstance(protocol, Protocol):
        count, is_ours = protocol.points.shape[1], True
        names = ["lambda"] if count == 1 else [f"lambda{n + 1}" for n in range(count)]
    else:
        names, protocol, is_ours = read_named_protocol(Path(protocol))
    if not 0 < protocol.duration < np.inf or not np.ptp(protocol.points, axis=0).any():
        raise InputError("protocol: one that was driven must move, and last a finite time")
    return {"protocol": protocol, "protocol_names": tuple(names), "is_our_protocol": is_ours}
