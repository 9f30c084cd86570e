"""The public function `free_energy`, which the command `free-energy` calls too."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from discrete_control.errors import InputError, blame
from discrete_control.files.text.decoding import read_text
from discrete_control.files.windows.samples import WindowSamples
from discrete_control.free_energies.loop import Loop, Standing
from discrete_control.free_energies.method import Conclusion
from discrete_control.free_energies.opening import check_study, open_loop
from discrete_control.interface.folders import protect_inputs, save_conclusion, writable
from discrete_control.interface.loading import File, StudyLike, load_study, progress_bar, reporter
from discrete_control.interface.result import Design, SeriesResult
from discrete_control.resuming import resumable
from discrete_control.sources.recorded import Arrays, Windows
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
    method: str | None = None,
    settings: File | None = None,
    **keys: Any,
) -> Design | SeriesResult:
    """Simulate until ΔF has a stated error, by windows or switches, or give ΔF from your windows.

    Parameters
    ----------
    study : path, list of paths, mapping, or list of windows
        A study file, or a mapping with its keys; or windows that exist, as for `design`.
    error : float, optional
        The standard error of ΔF, or of every edge of a series, to stop at, in kT. For windows that
        exist, the one to plan for.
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
    method : str, optional
        "windows" or "switches". The default is switches if there is a duration, and else windows.
    settings : path, optional
        The .mdp file of windows that exist. The plan's files for GROMACS are then whole.
    **keys
        Any other keys of a study, such as `temperature` in kelvin. They replace the study's own.

    Returns
    -------
    SeriesResult
        For a study with `legs`: the edges, nodes, legs and cycles.
    Design
        For any other: ΔF with its error, and the last round's protocol or the plan's states.

    Examples
    --------
    Stiffening a trap fourfold takes ln 2.

    >>> study = {"energy": "k/2*x^2", "controls": {"k": {"start": 1, "end": 4}}}
    >>> found = free_energy(study, error=0.05, duration=2, steps=50, overhead=1)
    >>> found.free_energy_error <= 0.05, abs(found.free_energy - 0.693) < 0.15
    (True, True)
    """
    folder = writable(out)
    given = {"error": error, "budget": budget, "duration": duration, "method": method}
    is_in_memory = isinstance(study, Sequence) and any(isinstance(e, WindowSamples) for e in study)
    loaded = load_study(study, keys | given | ({"error": None} if is_in_memory else {}))
    source = loaded.source
    inputs = [*source.files, *source.window_paths]
    protect_inputs([*inputs, *([settings] if settings else [])], folder)
    bar, report = progress_bar if progress else None, reporter(progress)
    if settings and not isinstance(source, Windows | Arrays):
        raise InputError("settings: it is for windows that exist; a study names its own")
    with blame(loaded.label):
        if loaded.method == "series":
            from discrete_control.interface.series import run_series  # slow to import

            with Workers(None, cores, bar) as workers:
                return run_series(loaded, folder, workers, report, keep_runs)
        if isinstance(source, Windows | Arrays):
            from discrete_control.free_energies.own_windows import of_files  # slow to import

            own = read_text(Path(settings)) if settings else None
            with Workers(source, cores, bar) as workers:
                wanted = error if is_in_memory else loaded.error
                return _saved(of_files(source, workers, wanted, own), folder)
        source = check_study(loaded)
        with (
            resumable(folder and folder / "rounds") as rounds,
            Workers(source, cores, bar) as workers,
        ):
            loop = open_loop(loaded, rounds, workers.map, report, keep_runs)
            return finish(loop, loop.run_to_the_end(workers.map, report), folder)


def finish(loop: Loop, standing: Standing, folder: Path | None) -> Design:
    """Return the result of a loop that is over, and write its files if there is a folder."""
    return _saved(loop.conclude(standing), folder)


def _saved(conclusion: Conclusion, folder: Path | None) -> Design:
    if folder:
        save_conclusion(conclusion, folder)
    return Design(**vars(conclusion.record), drawing=conclusion.draw)
