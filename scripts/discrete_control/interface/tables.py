"""The public functions `table` and `inspect`, which both look at windows."""

import warnings
from typing import TYPE_CHECKING, Any

from discrete_control.errors import InputError, ResultWarning, blame
from discrete_control.interface.folders import writable
from discrete_control.interface.loading import File, StudyLike, load_study, progress_bar
from discrete_control.interface.result import Table, data_frame
from discrete_control.sources.workers import Workers

if TYPE_CHECKING:
    import pandas as pd


def table(
    study: StudyLike, *, progress: bool = False, cores: int | None = None, **keys: Any
) -> Table:
    """Give the equilibrium statistics of the force at each λ, without designing anything.

    Parameters
    ----------
    study : path, list of paths, mapping, or list of windows
        A study file, a sheet, a table or data files; or a mapping with a study file's keys; or
        windows from `window_from_array`.
    progress : bool
        Whether to show the progress on the terminal.
    cores : int, optional
        How many cores to use. The default is all, and the result does not depend on it.
    **keys
        Any other keys of a study, such as `temperature` in kelvin. They replace the study's own.

    Returns
    -------
    Table
        The variance, friction and relaxation time at each λ, and the whole autocovariance.

    Warns
    -----
    ResultWarning
        For each doubt about the data.

    Examples
    --------
    >>> study = {"energy": "2*(x - c)^2", "controls": {"c": {"start": 0, "end": 2}}}
    >>> first = table(study).equilibrium.iloc[0]
    >>> first[["variance", "friction", "relaxation_time"]].round(3).tolist()
    [4.0, 1.0, 0.25]
    """
    loaded = load_study(study, keys)
    with (
        blame(loaded.label),
        Workers(loaded.source, cores, progress_bar if progress else None) as workers,
    ):
        dataset = workers.gather(workers.planned(loaded.source), loaded.seed).dataset
    for doubt in *dataset.doubts, *dataset.warnings:
        warnings.warn(doubt, ResultWarning, stacklevel=2)
    return Table.of(dataset)


def inspect(study: StudyLike, *, out: File | None = None, **keys: Any) -> "pd.DataFrame":
    """Tell how each file of windows is understood.

    Parameters
    ----------
    study : path, list of paths, or mapping
        Data files, a sheet that lists them, or a study that names them.
    out : path, optional
        A folder for inspect.png, which shows each series and how the windows overlap.
    **keys
        Any keys of a study, such as `temperature` in kelvin. They replace the study's own.

    Returns
    -------
    pandas.DataFrame
        A row of text for each window: its file, λ, column, how that is read, its unit, the time
        between its samples, how many are kept, and its relaxation time.

    Warns
    -----
    ResultWarning
        For each doubt about the data, and each file that cannot be read beside some that can.

    Examples
    --------
    >>> forces = np.random.default_rng(0).normal(size=1000)
    >>> np.savetxt("window.txt", forces, header="lambda = 0.5")
    >>> inspect("window.txt", quantity="force", interval=0.1).loc[0, ["λ", "read as"]].tolist()
    ['0.5', 'force']
    """
    from discrete_control.interface.inspection import inspect_study

    found = inspect_study(load_study(study, keys), writable(out))
    if not found.rows:
        raise InputError(found.errors[0])
    for doubt in *found.errors, *found.doubts, *found.warnings:
        warnings.warn(doubt, ResultWarning, stacklevel=2)
    return data_frame(found.rows)
