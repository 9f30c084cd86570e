"""What a run was made with."""

import platform
import subprocess
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from discrete_control.version import __version__

_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "sympy", "pandas", "matplotlib", "snakemake")


def provenance(
    config: Mapping[str, Any], checkout: Path, engines: Iterable[str | None] = ()
) -> dict[str, Any]:
    """Return the seed, commit, versions and config that it takes to repeat a run.

    Each of the `engines` is a name and a version, such as "GROMACS 2026.3".
    """
    versions = {"discrete-control": __version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _PACKAGES}
    for name, _, version in sorted(each.partition(" ") for each in set(engines) if each):
        versions[name] = f"{versions[name]}, {version}" if name in versions else version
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
