"""Begin the loop in a folder: freeze the inputs, and check that its runs are this system's."""

import pkgutil
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from discrete_control.errors import InputError
from discrete_control.free_energies.jobs import JobName
from discrete_control.free_energies.loop import Loop
from discrete_control.free_energies.method import Method, Target
from discrete_control.free_energies.rounds import FIRST_FORM, FIRST_METHOD, SavedRounds
from discrete_control.free_energies.runner import Spread
from discrete_control.identity import Identity, same_answers
from discrete_control.resuming import FROZEN_INPUTS, KEEP_RUNS, KnownSystem, Register, move_files
from discrete_control.sources.catalog import METHODS
from discrete_control.sources.drivable import Drivable
from discrete_control.sources.study import Study
from discrete_control.storage import set_aside


def check_study(study: Study) -> Drivable:
    """Return the study's source, or raise InputError if it cannot give a free energy by rounds."""
    source = study.source
    if not isinstance(source, Drivable):
        raise InputError(
            "a free energy by driven runs needs a system to drive, and this study holds only data; "
            "give windows themselves, or use refine for runs of your own"
        )
    if source.substeps or source.cycle:
        raise InputError(
            f"{'cycle' if source.cycle else 'substeps'}: it is for design and evaluate"
        )
    if study.error is None:
        raise InputError("error: missing; give it in kT, in the study or with --error")
    _method_kind(study).check(study)
    if source.controls and all(each.start == each.end for each in source.controls.values()):
        raise InputError("controls: start and end are equal, so ΔF is zero")
    return source


def open_loop(
    study: Study, folder: Path, spread: Spread, report: Callable[[str], None], keep_runs: bool
) -> Loop:
    """Return the study's loop in a folder that the caller has locked.

    Raise InputError if the folder holds runs of another system, unless the user says `keep_runs`.
    """
    saved, register = SavedRounds(folder), Register(folder)
    # The copies take their place only once they are accepted, since earlier jobs may still run.
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as draft:
        (asked,) = spread(_ask, [(study, Path(draft), register.latest)], "")
        source, method, identity, engine, warnings = asked
        target = Target(study.error or 0, study.budget)
        candidate = Loop(source, method, saved, [], engine, target, study.units, [])
        if runs := _saved_runs(candidate):
            known = register.add(_accepted(candidate, identity, spread, keep_runs))
            report(f"reusing the {runs:,} runs in {folder}")
        else:
            known = _without_runs(candidate, identity)
        inputs = folder / FROZEN_INPUTS
        move_files(Path(draft), inputs)
    for warning in warnings:  # now, while no time has been spent
        report(f"note: {warning}")
    is_vouched = any(each.is_vouched for each in register.read())
    assumed = ["the saved runs hold although the study has changed (--keep-runs)"]
    return replace(
        candidate,
        source=source.resumed(inputs, identity),
        labels=known.labels,
        assumed=assumed if is_vouched else [],
    )


def _method_kind(study: Study) -> type[Method[Any, Any]]:
    kind: type[Method[Any, Any]] = pkgutil.resolve_name(METHODS[study.method])
    return kind


def _ask(
    study: Study, draft: Path, earlier: Identity | None
) -> tuple[Drivable, Method[Any, Any], Identity, str, list[str]]:
    """Freeze the source, and return it with its method, identity, version and warnings."""
    source = check_study(study).planned().frozen(draft)
    method = _method_kind(study).of(study, source)
    identity = source.identity(method.small_call, earlier)
    if not earlier or identity.difference(earlier):
        source.try_out()
    return (
        source,
        method,
        replace(identity, facts=identity.facts | method.facts),
        source.engine_version,
        source.findings.warnings,
    )


def _saved_runs(loop: Loop) -> int:
    jobs = [job for number in loop.saved.numbers() for job in loop.saved.jobs_with_files(number)]
    # Another method's runs count too, or they would be taken for a study that never got any.
    return sum(
        loop.method.runs_in(measured)
        if (origin.method if origin else FIRST_METHOD) == loop.method.NAME
        else 1
        for measured, origin in filter(None, map(loop.saved.load_job, jobs))
    )


def _without_runs(loop: Loop, identity: Identity) -> KnownSystem:
    """Note the system in a folder without a finished batch, where a study may have been mended.

    What another system began there is set aside.
    """
    saved, register = loop.saved, Register(loop.saved.path)
    if known := register.find(identity):
        return register.add(known)
    rounds = {number: saved.load_round(number) for number in saved.numbers()}
    labels = [each.system for each in rounds.values() if each]
    if labels and not register.read() and not any(_without_a_register(loop, identity, labels)):
        return register.add(KnownSystem(identity, list(dict.fromkeys([identity.label, *labels]))))
    for number, planned in rounds.items():
        if planned or saved.plan_file(number).exists() or saved.is_begun(number):
            set_aside(saved.plan_file(number).parent)
    return register.add(KnownSystem(identity, [identity.label]), forget_others=True)


def _accepted(loop: Loop, identity: Identity, spread: Spread, keep_runs: bool) -> KnownSystem:
    """Return the system's entry for a folder with runs, or raise InputError if they are not its."""
    register = Register(loop.saved.path)
    # All systems that were ever accepted here are one, so the rounds of each count.
    systems = register.read()
    labels = [label for each in systems for label in each.labels]
    if known := register.find(identity):
        return replace(known, labels=list(dict.fromkeys([*known.labels, *labels])))
    if systems:
        earlier = systems[0].identity
        cause, suspicion = identity.difference(earlier), identity.edit(earlier)
    else:
        rounds = filter(None, map(loop.saved.load_round, loop.saved.numbers()))
        labels = list(dict.fromkeys(each.system for each in rounds)) or [FIRST_FORM]
        cause, suspicion = _without_a_register(loop, identity, labels)
    loop = replace(loop, labels=[identity.label, *labels])
    if suspicion and not cause and not _repeats_saved_jobs(loop, spread):
        cause = suspicion
    for key in {"method", "repeats"}.intersection((cause or "").replace(",", " ").split()):
        raise InputError(
            f"{loop.saved.path}: its runs have another value of {key}; move it away, or choose "
            "another folder"
        )
    if cause and not keep_runs:
        _refuse(loop.saved.path, cause)
    return KnownSystem(identity, list(dict.fromkeys(loop.labels)), is_vouched=bool(cause))


def _without_a_register(
    loop: Loop, identity: Identity, labels: list[str]
) -> tuple[str | None, str | None]:
    """Return what shows that the saved runs are another system's, and what only suggests it."""
    if identity.label in labels:
        return None, None
    if FIRST_FORM in labels and loop.method.NAME != FIRST_METHOD:
        return "method changed", None
    if FIRST_FORM in labels:
        from discrete_control.free_energies import first_form  # imports every kind of source

        first_form.list_files_of_starts(loop)
        return first_form.compare(loop, identity)
    return None, "systems.json, which would tell, is missing or damaged"


def _repeats_saved_jobs(loop: Loop, spread: Spread) -> bool:
    """Tell whether the system gives the saved runs of a few jobs again. No molecule is asked."""
    if loop.source.driving.keeps_starts:
        return False
    history = loop.history()
    unfinished = list(loop.saved.jobs_with_files(len(history) + 1))
    jobs = (history and loop.method.telling_jobs(history)) or {*unfinished[:1], *unfinished[-1:]}
    tasks = [(loop, job, saved[0]) for job in jobs if (saved := loop.saved.load_job(job))]
    return bool(tasks) and all(spread(_gives_again, tasks, ""))


def _gives_again(loop: Loop, job: JobName, before: dict[str, Any]) -> bool:
    now = loop.measure(job)
    numbers = [name for name, values in before.items() if values.dtype.kind == "f"]
    return all(same_answers(before[name], now.get(name)) for name in numbers)


def _refuse(folder: Path, cause: str) -> NoReturn:
    raise InputError(
        f"{folder}: it holds runs of another system, seed or duration ({cause}), which cannot be "
        f"mixed with these; move it away, choose another folder, or if they still hold, give "
        f"{KEEP_RUNS}"
    )
