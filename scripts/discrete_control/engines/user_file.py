"""Run the user's simulator, and check what it gives."""

import ast
import contextlib
import functools
import importlib.util
import math
import re
import symtable
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.engines.read_files import watching
from discrete_control.errors import InputError, RunError, blame
from discrete_control.nonequilibrium.work import non_finite_text
from discrete_control.protocol import point_text

# Libraries raise errors of their own kinds for what the machine lacks.
_OF_THE_MACHINE = re.compile(
    r"(?i)memory|\b(CUDA|GPU|device|disk|licen[cs]e|connection)\b|timed? ?out"
)
_LONGEST_CAUSE = 500  # characters of the user's error that a message quotes


class UserFile:
    """The user's Python file. It runs in its own folder, to find its neighbors and its data."""

    def __init__(self, path: str, code_file: Path) -> None:
        """Load the file. Its code is read from `code_file`, which may be an earlier copy of it."""
        self.name, self.path = path, Path(path).absolute()
        code = code_file.read_bytes()
        with blame(self.name), self._running("while loading it"):
            self.module = _load_module(self.path, code)

    def require(self, function: str) -> None:
        """Raise InputError unless the file defines that function."""
        if not callable(getattr(self.module, function, None)):
            raise InputError(f"{self.name}: it must define the function {function}")

    def time(self, name: str, may_be_zero: bool = False) -> float | None:
        """Return the time that the file sets under that name, or None if it sets none."""
        value = getattr(self.module, name, None)
        if value is None:
            return None
        is_number = isinstance(value, int | float | np.number)
        if not is_number or not (0 < value < math.inf or (may_be_zero and value == 0)):
            allowed = "a number from 0" if may_be_zero else "a number above 0"
            raise InputError(f"{self.name}: {name}: got {value!r:.40}; allowed: {allowed}")
        return float(value)

    def sample(self, point: Floats, frames: int, seed: int) -> Floats:
        """Call the file's `sample`, and return dE/dλ[frame, control]."""
        has_one_control = len(point) == 1
        shapes = [(frames,), (frames, 1)] if has_one_control else [(frames, len(point))]
        arguments = float(point[0]) if has_one_control else point.copy(), frames, seed
        with blame(f"{self.name}: sample at λ = {point_text(point)}"):
            values = self._call("sample", arguments, shapes).reshape(frames, -1)
            if len(broken := np.argwhere(~np.isfinite(values))):
                raise RunError(f"frame {broken[0, 0] + 1} is {non_finite_text(values[*broken[0]])}")
        return values

    def drive(self, points: Floats, dwells: Floats, runs: int, seed: int) -> Floats:
        """Call the file's `drive`, and return work[run, step], which need not be finite."""
        self.require("drive")
        with blame(
            f"{self.name}: drive from λ = {point_text(points[0])} to {point_text(points[-1])}"
        ):
            arguments = _points_for_user(points), dwells.copy(), runs, seed
            return self._call("drive", arguments, [(runs, len(points) - 1)])

    def objective(self, points: Floats, dwells: Floats, runs: int, seed: int) -> float:
        """Call the file's `objective`, and return its value, which need not be finite."""
        with blame(f"{self.name}: objective"):
            arguments = _points_for_user(points), dwells.copy(), runs, seed
            return float(self._call("objective", arguments, [(), (1,)]).item())

    def _call(self, name: str, arguments: Any, shapes: list[Any]) -> Floats:
        """Call one of the file's functions, which must give real numbers in one of the shapes."""
        with self._running(""):
            result = getattr(self.module, name)(*arguments)
        try:
            values = np.asarray(result)
        except ValueError:
            raise InputError(f"it gave rows of unequal length, not the shape {shapes[0]}") from None
        if values.dtype.kind not in "fiu":
            kind = type(result).__name__
            raise InputError(f"it gave {kind}, not real numbers of the shape {shapes[0]}")
        if values.shape not in shapes:
            raise InputError(f"it gave the shape {values.shape}, not {shapes[0]}")
        return values.astype(float)

    @contextlib.contextmanager
    def _running(self, activity: str) -> Iterator[None]:
        """Run the user's code in its folder, and turn its failure into an InputError.

        That is a RunError unless the machine is at fault, as when a file or memory is lacking.
        """
        folder = str(self.path.parent)
        if folder not in sys.path:
            sys.path.insert(0, folder)
        try:
            # What it prints must not get into the JSON that a command prints.
            with (
                contextlib.chdir(folder),
                contextlib.redirect_stdout(sys.stderr),
                watching(self.path),
            ):
                yield
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = [frame for frame in frames if Path(frame.filename).parent == self.path.parent]
            where = "".join(f" ({Path(f.filename).name}, line {f.lineno})" for f in own[-1:])
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_CAUSE]
            is_machine = isinstance(error, OSError | MemoryError) or _OF_THE_MACHINE.search(cause)
            kind = InputError if is_machine else RunError
            raise kind(f"{activity}: {cause}{where}".removeprefix(": ")) from None


def _points_for_user(points: Floats) -> Floats:
    """Return a copy of the points for the user's code, which is flat if there is one control."""
    return (points[:, 0] if points.shape[1] == 1 else points).copy()


def defines(path: Path, name: str) -> bool:
    """Tell whether the file binds that name at its top level. Nothing is run."""
    try:
        table = symtable.symtable(importlib.util.decode_source(path.read_bytes()), "", "exec")
    except (OSError, SyntaxError, ValueError):
        return False  # loading it will say what is wrong
    return any(each.get_name() == name and each.is_local() for each in table.get_symbols())


def with_neighbors(path: Path) -> list[Path]:
    """Return the file, and the modules beside it that it imports. Nothing is run."""
    found = [path]
    for file in found:
        try:
            tree = ast.parse(file.read_bytes())
        except (OSError, SyntaxError, ValueError):
            continue  # loading it will say what is wrong
        for node in ast.walk(tree):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                names.append(node.module or "")
            for top in filter(None, (name.split(".")[0] for name in names)):
                near = [*path.parent.glob(f"{top}.py"), *sorted(path.parent.glob(f"{top}/**/*.py"))]
                found += [each for each in near if each not in found]
    return found


@functools.cache
def _load_module(path: Path, code: bytes) -> ModuleType:
    """Run the code as the module of that file, once in each process, and return it."""
    # It keeps its own name if that is free, so that its neighbors and pickles can find it.
    is_free = path.stem not in sys.modules and path.stem not in sys.stdlib_module_names
    name = path.stem if is_free and "." not in path.stem else "discrete_control_simulator"
    specification = importlib.util.spec_from_file_location(name, path)
    if specification is None or specification.loader is None:
        raise ImportError("its name must end in .py")
    sys.modules[name] = module = importlib.util.module_from_spec(specification)
    # Compile the source, since bytecode misses an edit made within a second of the last.
    exec(compile(code, path, "exec"), vars(module))
    return module
