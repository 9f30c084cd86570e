"""The source files that a script's result depends on."""

import ast
import functools
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


@functools.cache
def source_files(script: Path) -> list[str]:
    """The script, then every module of the library that it imports, directly or not."""
    found: set[Path] = set()
    waiting = [script]
    while waiting:
        for module in _imports(waiting.pop()) - found:
            found.add(module)
            waiting.append(module)
    return [str(script), *sorted(map(str, found))]


@functools.cache
def _imports(path: Path) -> set[Path]:
    names = []
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    ours = [name.split(".")[1:] for name in names if name.startswith(f"{_PACKAGE.name}.")]
    return {
        module
        for parts in ours
        if (module := _PACKAGE.joinpath(*parts).with_suffix(".py")).is_file()
    }
