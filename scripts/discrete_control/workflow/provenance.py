"""What a run was made with."""

import platform
import subprocess
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from discrete_control.version import __version__

_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "sympy", "pandas", "matplotlib", "snakemake")


def provenance(config: Mapping[str, Any], checkout: Path) -> dict[str, Any]:
    """Return the seed, commit, package versions and config that it takes to repeat a run."""
    versions = {"discrete-control": __version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _PACKAGES}
    return {
        "seed": config["seed"],
        "commit": _commit(checkout),
        "versions": versions,
        "config": dict(config),
    }


def _commit(checkout: Path) -> str | None:
    """Return the checkout's commit, with "-dirty" if tracked files have changed.

    Return None if git cannot tell, as for an installed package.
    """
    if not (checkout / ".git").exists():
        return None
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        return subprocess.run(
            command, cwd=checkout, capture_output=True, text=True, check=True
        ).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None
