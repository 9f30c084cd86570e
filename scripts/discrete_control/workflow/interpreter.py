"""How a job starts Python, so that it finds the same library as the Snakefile."""

import os
import shlex
import sys
from pathlib import Path

from discrete_control.workflow import server

_LIBRARY = Path(__file__).parent.parent


def python_command(root: Path, installed: str | None, uses_conda: bool) -> str:
    """Return the shell command that starts Python for a job, with any PYTHONPATH that it needs.

    `root` is the project's folder. `installed` is the __init__.py of the library that Python finds
    without any help, if it finds one.
    """
    if uses_conda:
        return f"PYTHONPATH={shlex.quote(str(_folder_of_the_library_alone(root)))} python"
    python = shlex.quote(sys.executable)
    if installed and Path(installed).parent.samefile(_LIBRARY):
        return python
    return f"PYTHONPATH={shlex.quote(_search_path(root))} {python}"


def quote_for_the_cluster() -> None:
    """Quote Python's path, which Snakemake pastes into a cluster's scripts as it is."""
    if Path(sys.executable).exists():  # or it is quoted already
        sys.executable = shlex.quote(sys.executable)


def start_warm_server(root: Path) -> None:
    """Start a process that keeps the library loaded, so that the jobs can skip their imports."""
    os.environ["PYTHONPATH"] = _search_path(root)
    server.start()


def _search_path(root: Path) -> str:
    """Return a PYTHONPATH with the hook that hands jobs to the warm server, and the library."""
    folders = [root / "workflow/warm_start", root / "scripts", os.environ.get("PYTHONPATH")]
    return os.pathsep.join(str(folder) for folder in folders if folder)


def _folder_of_the_library_alone(root: Path) -> Path:
    """Return a folder for PYTHONPATH that holds the library and no third-party package.

    An installed library lies among other packages, which must not hide conda's own. So it gets a
    link in a folder to itself.
    """
    if _LIBRARY.parent == root / "scripts":
        return _LIBRARY.parent
    link = Path(".snakemake/library", _LIBRARY.name).absolute()
    if link.resolve() != _LIBRARY.resolve():
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(_LIBRARY)
    return link.parent
