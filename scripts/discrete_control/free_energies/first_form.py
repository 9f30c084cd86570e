"""Tell whether saved runs of the first form are a system's own. None of their files changes.

The command marked them with study.sha256, a hash of the study and of some of its files. The
workflow left a hash of those files in the plan.json beside them.
"""

import hashlib
import json
import os
import re
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import msgspec

from discrete_control.engines.gromacs.options import Options, switched_off
from discrete_control.files.runs.mdp import lambda_vectors, number, read_options
from discrete_control.free_energies.jobs import JobName
from discrete_control.free_energies.loop import Loop
from discrete_control.free_energies.switches.history import SwitchTask
from discrete_control.free_energies.switches.method import SwitchMethod
from discrete_control.identity import Identity
from discrete_control.sources.drivable import Drivable
from discrete_control.sources.formula import Formula
from discrete_control.sources.gromacs import Gromacs
from discrete_control.sources.openmm import OpenMM
from discrete_control.sources.states import States
from discrete_control.storage import has_list_of_files, list_files, read_json, set_aside

_FRAME_MARK = (1993).to_bytes(4)  # each frame of a .trr file begins with it
_SAME_LAMBDA = 1e-5  # values of λ this close are the same


def compare(loop: Loop, identity: Identity) -> tuple[str | None, str | None]:
    """Return what shows that the saved runs are another system's, and what only suggests it."""
    if not (stored := _stored_task(loop)):
        return None, "their plans are damaged"
    driving = stored["driving"] | {"keeps_starts": loop.source.driving.keeps_starts}
    task = msgspec.convert(stored | {"driving": driving}, SwitchTask)
    if cause := Identity(loop.method.facts).difference(Identity(SwitchMethod(task).facts)):
        return cause, None
    if not _is_marked(loop, stored):
        return None, "the study or its files changed"
    if isinstance(loop.source, Gromacs) and _was_misread(loop, loop.source):
        return "they left out a part of the change, or of the settings", None
    # The mark covers the simulator and the modules beside it, but nothing else that it reads.
    if len(identity.files) > len(loop.source.files):
        return None, "a file that the simulator reads changed"
    return None, None


def list_files_of_starts(loop: Loop) -> None:
    """Give each folder of starts the list of files that later shows damage, or set it aside."""
    for folder in loop.saved.path.glob("[0-9]*/starts-*[de]/"):
        if has_list_of_files(folder):
            continue
        if isinstance(loop.source, Gromacs) and not _has_every_frame(folder):
            set_aside(folder)
        else:
            list_files(folder)


def _has_every_frame(folder: Path) -> bool:
    with suppress(OSError, ValueError, ZeroDivisionError):
        options, frames = read_options(folder / "starts.mdp"), folder / "starts.trr"
        count = round(number(options, "nsteps", 0) / number(options, "nstxout", 0)) + 1
        size, rest = divmod(frames.stat().st_size, count)
        with frames.open("rb") as stream:
            marks = {os.pread(stream.fileno(), 4, frame * size) for frame in range(count)}
        return not rest and marks == {_FRAME_MARK}
    return False


def _was_misread(loop: Loop, source: Gromacs) -> bool:
    """Tell from the saved runs' .mdp files whether they had other physics than the user's."""
    assert source.setup is not None
    for way, corner in ("forward", 0), ("reverse", -1):
        path = loop.saved.folder_of(JobName(1, f"starts-{way}")) / "starts.mdp"
        if not path.exists():
            continue
        old = Options.parse(path.read_text(encoding="utf-8"))
        if switched_off(old) or any(old.is_on(f"{pull}start") for pull in old.pulls):
            return True
        vectors = lambda_vectors(old.by_key)
        for name in source.setup.course.components:
            before = vectors[f"{name}-lambda"][0] if vectors else old.number("init-lambda")
            if abs(before - source.setup.course.values(name)[corner]) > _SAME_LAMBDA:
                return True
    return False


def _stored_task(loop: Loop) -> dict[str, Any] | None:
    for each in loop.saved.numbers():
        with suppress(OSError, ValueError, KeyError, TypeError):
            return dict(read_json(loop.saved.plan_file(each))["task"])
    return None


def _is_marked(loop: Loop, task: dict[str, Any]) -> bool:
    """Tell whether the command's mark, or else the workflow's, is that of the system."""
    source, mark = loop.source, loop.saved.path / "study.sha256"
    if mark.exists() and mark.stat().st_size:
        content = json.dumps([marked_values(source), task | {"batches": 0}])
        return mark.read_bytes() == hashlib.sha256(content.encode()).hexdigest().encode()
    with suppress(OSError, ValueError, KeyError, TypeError):
        plan = read_json(loop.saved.path.with_name("plan.json"))
        same_bath = not isinstance(source, OpenMM) or all(
            plan["settings"][key] == getattr(source.settings, key)
            for key in ("temperature", "friction_rate")
        )
        ends = _corners(plan["controls"])
        return same_bath and (plan["digest"], ends) == (_files_hash(source), _own_corners(source))
    return False


def marked_values(source: Drivable) -> object:
    """Return what the first form took for a system's identity."""
    if isinstance(source, Formula):
        return asdict(source.statement)
    if isinstance(source, States):
        own = source.energies, source.rates, source.parameters, source.thermal_energy
        return *own, source.corners
    values = _files_hash(source), _own_corners(source)
    if isinstance(source, OpenMM):
        return values, source.settings.temperature, source.settings.friction_rate
    return values


def _own_corners(source: Drivable) -> dict[str, list[float]]:
    return _corners(msgspec.to_builtins(source.controls))


def _corners(controls: dict[str, Any]) -> dict[str, list[float]]:
    paths = [each["path"] for each in controls.values() if each["path"]]
    return paths[0] if paths else {name: [c["start"], c["end"]] for name, c in controls.items()}


def _files_hash(source: Drivable) -> str:
    paths = list(map(Path, source.files))
    if isinstance(source, Gromacs):
        own = source.settings
        paths = [Path(name) for name in (own.settings, *own.structure, own.index) if name]
        paths += _with_includes(Path(own.topology))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def _with_includes(topology: Path) -> list[Path]:
    """Return the topology, and those of the files that it includes which lie beside it."""
    found = [topology]
    for file in found:
        for name in re.findall(
            r'(?m)^\s*#\s*include\s+"([^"]+)"', file.read_text(errors="replace")
        ):
            path = file.parent / name
            if path.is_file() and not any(path.samefile(each) for each in found):
                found.append(path)
    return found
