"""Find the files that a script's result depends on, so that a change to one reruns its rule.

They are the library's modules that it imports, and the files that state its packages' versions.
"""

import ast
import functools
import re
import sys
from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path

# The packages whose version can change a result.
NUMERICAL = (
    "numpy",
    "scipy",
    "numba",
    "llvmlite",
    "sympy",
    "pandas",
    "matplotlib",
    "openmm",
    "alchemlyb",
)

_PACKAGE = Path(__file__).parent.parent


@functools.cache
def source_files(script: Path, *modules: str) -> list[str]:
    """Return the paths of the script and of all the code that its result depends on.

    The script comes first. Then come the library's modules that it imports, directly or not, and
    the version files of the numerical packages that any of them import. `modules` names further
    modules of the library to count as imported.
    """
    found = _module_files(modules)
    waiting = [script, *found]
    while waiting:
        for module in _module_files(_imported_names(waiting.pop())) - found:
            found.add(module)
            waiting.append(module)
    loaded = {name.split(".")[0] for path in (script, *found) for name in _imported_names(path)}
    versions = [file for name in NUMERICAL if name in loaded for file in _version_file(name)]
    return [str(script), *sorted(map(str, found)), *versions]


@functools.cache
def _version_file(package: str) -> list[str]:
    """Return the package's METADATA file in a list of one, or none if it is not installed."""
    installed = (Path(folder).glob(f"{package}-*.dist-info/METADATA") for folder in sys.path)
    return [str(path.absolute()) for path in islice(chain.from_iterable(installed), 1)]


@functools.cache
def _imported_names(path: Path) -> list[str]:
    """Return the dotted names of all that the file may import. Some may not be modules.

    Imports inside functions count, and so does the module in a string "module:function". Those
    under a top-level `if TYPE_CHECKING:` do not, since they never run.
    """
    names, package = [], ".".join([_PACKAGE.name, path.parent.name])
    tree = ast.parse(path.read_bytes())
    # Drop the `if TYPE_CHECKING:` blocks.
    tree.body = [
        node
        for node in tree.body
        if getattr(getattr(node, "test", None), "id", "") != "TYPE_CHECKING"
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.Constant) and re.fullmatch(r"[\w.]+:[a-z_]+", str(node.value)):
            module = str(node.value).partition(":")[0]
            names += [module, f"{package}.{module}"]  # it may be named in full, or as a sibling
    return names


def _module_files(names: Iterable[str]) -> set[Path]:
    """Return the files of those names that are modules of the library."""
    return {_library()[name] for name in names if name in _library()}


@functools.cache
def _library() -> dict[str, Path]:
    """Return the file of every module of the library, by its dotted name."""
    paths = _PACKAGE.rglob("*.py")
    return {
        ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts): path for path in paths
    }
