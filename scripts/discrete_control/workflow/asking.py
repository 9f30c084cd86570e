"""Ask the system of a design what it is, before the workflow decides which jobs to run."""

import tempfile
from pathlib import Path

from discrete_control.errors import InputError
from discrete_control.identity import Identity, SmallCall
from discrete_control.plain_data import pack
from discrete_control.resuming import FROZEN_INPUTS, Register, move_files
from discrete_control.sources.external import External
from discrete_control.sources.source import Source
from discrete_control.sources.study import Study
from discrete_control.storage import write_json


def engine_plan(name: str) -> Path:
    """Return the file from which an engine's jobs take the source, with its frozen inputs."""
    return Path("results", name, "engine-runs", "plan.json")


def system_label(name: str, study: Study, is_real: bool, keep_runs: bool) -> tuple[str, str]:
    """Ask a study's system what it is, and return its label and its engine's version.

    Unless `is_real`, nothing is written, and it is asked only if one of its files is newer than its
    last answer. The label is empty if it cannot answer, which its jobs will then explain.
    """
    from discrete_control.sources.workers import Workers

    register = Register(engine_plan(name).parent)
    known = register.read()
    if not is_real and not (known and _has_newer_files(study.source, engine_plan(name))):
        return known[0].labels[0] if known else "", ""
    try:
        with Workers(study.source, 1) as workers, tempfile.TemporaryDirectory() as draft:
            ((source, identity, version),) = workers.map(
                _ask, [(study, Path(draft), register.latest)]
            )
            if not is_real:
                found = register.find(identity)
                return found.labels[0] if found else identity.label, version
            move_files(Path(draft), register.folder / FROZEN_INPUTS)
    except InputError:
        return "", ""
    write_json(engine_plan(name), pack(source.resumed(register.folder / FROZEN_INPUTS, identity)))
    return register.enter(identity, keep_runs).labels[0], version


def _has_newer_files(source: Source, than: Path) -> bool:
    since = than.stat().st_mtime if than.exists() else 0
    return any(Path(path).stat().st_mtime > since for path in source.files)


def _ask(study: Study, draft: Path, earlier: Identity | None) -> tuple[External, Identity, str]:
    assert isinstance(study.source, External)
    source = study.source.planned().frozen(draft)
    call = SmallCall(study.steps[0], study.durations[0] if study.durations else 0)
    return source, source.identity(call, earlier), source.engine_version
