"""Keep what an engine gave for a design, so that Snakemake's reruns of a job never repeat it.

Each result lies in the study's engine-runs/, under a hash of its system and of what was asked. A
job's output is a copy.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from discrete_control.identity import digest
from discrete_control.plain_data import pack
from discrete_control.sources.catalog import planned_source
from discrete_control.sources.drivable import Drivable
from discrete_control.sources.source import Source
from discrete_control.storage import replacing

# These keys of a packed source say where it lies or runs, and not what it gives.
_PLACES = {"hardware", "threads", "gpus", "platform", "file", "system", "state", "end_state"}
_PLACES |= {"frozen_in", "held_to", "digests"}


def request(source: Source) -> str:
    """Return a hash of the settings that shape what the source's engine gives."""

    def without_places(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return {key: without_places(item) for key, item in value.items() if key not in _PLACES}

    return digest(without_places(pack(source)))


def make_once(
    plan: Path, label: str | None, asked: object, out: Path, make: Callable[[Source], None]
) -> None:
    """Let `make` write `out`, unless an engine has answered the same before.

    `plan` holds the source, and `label` is that of its system if it has an engine.
    """
    source = planned_source(plan)
    if not label:
        return make(source)
    prefix = digest([label, request(source), asked])
    for kept in plan.parent.glob(f"{prefix}-*"):
        if kept.name == f"{prefix}-{digest(content := kept.read_bytes())}":  # so it is whole
            return _write(out, content)
    assert isinstance(source, Drivable)
    source.require_unchanged()
    make(source)
    source.require_unchanged()
    content = out.read_bytes()
    return _write(plan.with_name(f"{prefix}-{digest(content)}"), content)


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)
