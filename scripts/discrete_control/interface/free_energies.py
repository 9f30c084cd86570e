"""The public function `free_energy`, which the command `free-energy` calls too."""

from pathlib import Path
from typing import Any

from discrete_control.errors import blame
from discrete_control.free_energies.loop import Loop, Standing
from discrete_control.free_energies.opening import check_study, open_loop
from discrete_control.interface.folders import protect_inputs, save_design, writable
from discrete_control.interface.loading import File, StudyLike, load_study, progress_bar, reporter
from discrete_control.interface.result import Design
from discrete_control.resuming import resumable
from discrete_control.sources.workers import Workers


def free_energy(
    study: StudyLike,
    *,
    error: float | None = None,
    budget: float | None = None,
    duration: float | None = None,
    out: File | None = None,
    progress: bool = False,
    cores: int | None = None,
    keep_runs: bool = False,
    **keys: Any,
) -> Design:
    """Drive rounds of runs both ways until ΔF has a stated error, and improve them on the way.

    Parameters
    ----------
    study : path or mapping
        A study file, or a mapping with its keys. Its system must be one that can be driven.
    error : float, optional
        The standard error of ΔF at which to stop, in kT.
    budget : float, optional
        The most time to simulate, in the study's unit of time. The default is no limit.
    duration : float, optional
        The duration of the first round's runs, in the study's unit of time.
    out : path, optional
        A folder for the files that the command writes. Runs that it already holds are used.
    progress : bool
        Whether to show the progress on the terminal.
    cores : int, optional
        How many cores to use. The default is all, and the result does not depend on it.
    keep_runs : bool
        Whether to use the runs in `out` even if the system or the study has changed.
    **keys
        Any other keys of a study, such as `temperature` in kelvin. They replace the study's own.

    Returns
    -------
    Design
        ΔF with its error, and the protocol of the last round. Its `summary` has the time spent.

    Examples
    --------
    Stiffening a trap fourfold takes ln 2.

    >>> study = {"energy": "k/2*x^2", "controls": {"k": {"start": 1, "end": 4}}}
    >>> found = free_energy(study, error=0.05, duration=2, steps=50, overhead=1)
    >>> found.free_energy_error <= 0.05, abs(found.free_energy - 0.693) < 0.15
    (True, True)
    """
    folder = writable(out)
    loaded = load_study(study, keys | {"error": error, "budget": budget, "duration": duration})
    protect_inputs(loaded.source.files, folder)
    with blame(loaded.label):
        source, report = check_study(loaded), reporter(progress)
        with (
            resumable(folder and folder / "rounds") as rounds,
            Workers(source, cores, progress_bar if progress else None) as workers,
        ):
            loop = open_loop(loaded, rounds, workers.map, report, keep_runs)
            return finish(loop, loop.run_to_the_end(workers.map, report), folder)


def finish(loop: Loop, standing: Standing, folder: Path | None) -> Design:
    """Return the result of a loop that is over, and write its files if there is a folder."""
    found, schedule, draw = loop.conclude(standing)
    if folder:
        save_design(folder, found, schedule, "free_energy", draw)
    return Design(**vars(found), drawing=draw)
