"""Make a study from whatever files a user names.

They may be a study file, windows, a sheet that lists the windows' files, or a ready table of
autocovariances.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from discrete_control.errors import InputError
from discrete_control.files.windows.sheets import list_files
from discrete_control.sources.catalog import SOURCES
from discrete_control.sources.schema import MAX_YAML_LENGTH
from discrete_control.sources.study import Study, parse_study
from discrete_control.sources.study_files import read_study


def study_from_files(paths: Sequence[str], keys: Mapping[str, Any]) -> Study:
    """Return the study for these files. `keys` adds to its settings, or overrides them."""
    studies = [path for path in paths if path.lower().endswith((".yaml", ".yml"))]
    if not studies and paths and _names_a_source(Path(paths[0])):
        studies = [paths[0]]
    if studies:
        if len(paths) > 1:
            raise InputError(f"{studies[0]}: give a study file or data files, not both")
        return read_study(Path(paths[0]), keys)
    label = paths[0] if len(paths) == 1 else "the data files"
    is_table = len(paths) == 1 and _holds_lags(paths[0])
    source = {"autocovariance": paths[0]} if is_table else {"windows": list(paths)}
    return parse_study(source | dict(keys), label, Path())


def _names_a_source(path: Path) -> bool:
    """Tell whether the file has a key such as `energy:`, and so is a study whatever its suffix."""
    if not path.is_file() or path.stat().st_size > MAX_YAML_LENGTH:
        return False
    keys = "|".join(SOURCES)
    pattern = rf"""(^|[{{,]\s*)["']?({keys})["']?\s*:"""
    lines = path.read_text(errors="replace").splitlines()
    return any(re.search(pattern, line.partition("#")[0]) for line in lines)


def _holds_lags(pattern: str) -> bool:
    """Tell whether the first matching file has a column of lags, as a ready table does."""
    from discrete_control.files.text.columns import open_columns  # imports pandas
    from discrete_control.files.windows.tables import lag_column

    first = list_files([pattern], Path())[0].path
    try:
        return lag_column(open_columns(Path(first))) is not None
    except InputError:
        return False  # reading it as a window will say what is wrong
