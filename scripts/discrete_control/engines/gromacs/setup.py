"""Resolve the user's files once, check them, and keep copies from which every run is made."""

import math
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from discrete_control.control_path import ControlPath
from discrete_control.engines.gromacs import course as courses
from discrete_control.engines.gromacs import options as rules
from discrete_control.engines.gromacs.compiled import Compiled
from discrete_control.engines.gromacs.course import Corners, LambdaPath, pull_prefix
from discrete_control.engines.gromacs.options import OURS, Options
from discrete_control.engines.gromacs.program import GromacsProgram, complaints
from discrete_control.engines.gromacs.topology import topology_digest, without_unused_types
from discrete_control.engines.settings import GromacsSettings
from discrete_control.errors import InputError, blame
from discrete_control.files.runs import mdp
from discrete_control.files.text.decoding import read_text
from discrete_control.identity import digest
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.units import thermal_energy

_SAME_ENERGY = 1e-5, 0.02  # energies agree within this share, plus this many kJ/mol
_ANY_LAMBDA = "init-lambda = 0"
_ANY_WARNINGS = 1000  # as -maxwarn, so many that grompp stops at none
_SLOW_STEPS_AN_ENERGY = 100  # with multiple time steps, the long ones between two energies


@dataclass(frozen=True)
class Inputs:
    """The files that grompp reads beside the settings."""

    topology: Path
    structures: tuple[Path, ...]  # for the start of the path, and any other for its end
    index: Path | None
    max_warnings: int

    @classmethod
    def stated(cls, settings: GromacsSettings) -> "Inputs":
        index = Path(settings.index) if settings.index else None
        structures = tuple(map(Path, settings.structure))
        return cls(Path(settings.topology), structures, index, settings.max_warnings)

    def copies_in(self, folder: Path) -> "Inputs":
        """Return the same inputs as they are named among the frozen ones."""
        ends = zip(("start", "end"), self.structures, strict=False)
        structures = tuple(folder / f"{end}{''.join(path.suffixes[-1:])}" for end, path in ends)
        index = self.index and folder / "index.ndx"
        return Inputs(folder / "topol.top", structures, index, self.max_warnings)

    def prepare(
        self,
        program: GromacsProgram,
        stem: Path,
        options: Options,
        *more: str | Path,
        strict: bool = True,
    ) -> str:
        """Write the options to stem.mdp, make stem.tpr, and return what grompp printed.

        `more` has further arguments for it, such as another structure to start from. Unless
        `strict`, its warnings pass.
        """
        stem.with_suffix(".mdp").write_text(options.text, encoding="utf-8")
        arguments = ["-p", self.topology, "-r", self.structures[0], *more]
        if "-c" not in more:
            arguments += ["-c", self.structures[0]]
        if self.index:
            arguments += ["-n", self.index]
        return program.grompp(
            stem, *arguments, "-maxwarn", str(self.max_warnings if strict else _ANY_WARNINGS)
        )


@dataclass(frozen=True)
class Preparation:
    """What the user's files came to."""

    options: Options  # for every run, without any λ
    course: LambdaPath
    facts: dict[str, str]
    ends: tuple[str, str]  # what the system is at the start of the path and at its end, in words
    findings: Findings
    version: str
    preprocessing: dict[str, str]  # the options that the user's own topology needs
    atoms: int = 0

    @property
    def time_step(self) -> float:
        return self.options.number("dt")

    @property
    def temperature(self) -> float:
        return self.options.number("ref-t")

    def steps_in(self, time: float) -> int:
        """Return the time steps nearest to that time at which energies can be written."""
        return self.least_stride * max(1, round(time / self.time_step / self.least_stride))

    @property
    def least_stride(self) -> int:
        """With multiple time steps, energies exist only every so many steps."""
        return int(self.options.number("mts-level2-factor", 1)) if self.options.is_on("mts") else 1

    def at_end(self, is_far_end: bool) -> str:
        return self.at_states([float(is_far_end)], float(is_far_end))

    def at_states(self, states: list[float], own: float) -> str:
        """Return the lines that list these states, by their progress, and hold λ at its own."""
        progress = ControlPath.of(self.course.controls).progress
        if self.course.pulls:
            at = {name: np.interp(own, progress, x) for name, x in self.course.controls.items()}
            return "\n".join(f"{pull_prefix(name)}init = {value:.9g}" for name, value in at.items())
        lines = [
            f"{name}-lambdas = {' '.join(f'{x:.9g}' for x in np.interp(states, progress, values))}"
            for name, values in self.course.components.items()
        ]
        return "\n".join([*lines, f"init-lambda-state = {states.index(own)}"])

    def restraint(self, pull: str) -> tuple[float, float]:
        """Return a pull's stiffness in kT per unit of its reference squared, and any period."""
        geometry = self.options.choice(f"{pull_prefix(pull)}geometry")
        # An angle's reference is in degrees, and its stiffness per radian squared.
        scale = math.radians(1) ** 2 if geometry.startswith(("angle", "dihedral")) else 1
        stiffness = scale * self.options.number(f"{pull_prefix(pull)}k")
        return stiffness / thermal_energy(
            "kJ/mol", self.temperature
        ), 360.0 if geometry == "dihedral" else 0.0


@contextmanager
def scratch() -> Iterator[Path]:
    """Yield a folder for trials. It stays after a failure whose message points to a log in it."""
    folder = Path(tempfile.mkdtemp(prefix="discrete-control-"))
    try:
        yield folder
    except BaseException as error:
        if str(folder) not in str(error):
            shutil.rmtree(folder)
        raise
    shutil.rmtree(folder)


def set_up(
    settings: GromacsSettings, controls: Corners, program: GromacsProgram, frozen: Path
) -> Preparation:
    """Copy the system into the folder `frozen`, and return how it is to be run.

    `controls` is the study's path, or nothing if that is the .mdp file's.
    """
    findings, stated = Findings(), Inputs.stated(settings)
    inputs = stated.copies_in(frozen)
    for original, copy in zip(stated.structures, inputs.structures, strict=True):
        shutil.copyfile(original, copy)
    if stated.index and inputs.index:
        shutil.copyfile(stated.index, inputs.index)
    with scratch() as folder:
        own = _own_options(Path(settings.settings), controls, program, folder, findings)
        options = (
            own.without([*mdp.LAMBDA_OPTIONS, "energygrps"])
            .changed(OURS)
            .changed(_quiet_pulls(own))
        )
        if options.is_on("mts"):  # its steps must divide ours
            steps_an_energy = _SLOW_STEPS_AN_ENERGY * int(own.number("mts-level2-factor"))
            options = options.changed({"nstcalcenergy": steps_an_energy})
        plain = options.changed(_ANY_LAMBDA)
        system = _freeze_topology(stated.topology, inputs, plain, program, folder, findings)
        options = _fixed_once(options.without(["include", "define"]), system, findings)
        structures = [system, *_other_end(inputs, options, system, program, folder, findings)]
    if LambdaPath(controls).pulls:
        file_facts = _file_facts(options, inputs, structures, program.folder)
        setup = _for_pulls(LambdaPath(controls), own, options, findings, file_facts, program)
        return replace(setup, atoms=system.atom_count)
    changing = system.changing_components | _changing_pulls(options)
    with blame(settings.settings):
        if controls:
            course = courses.stated_course(controls, own, changing, findings)
        else:
            course = courses.own_course(own)
    courses.check_course(course, system, changing, findings)
    if not mdp.lambda_vectors(own.by_key) and [*course.components] == ["fep"]:
        # Without vectors GROMACS softens the charges too, and our schedules must not undo that.
        options = options.changed(
            {"sc-coul": "yes" if system.values("sc-coul") == ["true"] else "no"}
        )
    if "vdw" in changing and not own.get("couple-moltype"):
        # This does nothing here, but grompp would warn that the soft core has no use.
        options = options.changed("couple-lambda1 = none")
    has_ghosts = any(system.ghost_state(atom) is not None for atom in system.atoms)
    findings.warnings += rules.thermostat_warnings(options, has_ghosts)
    (frozen / "settings.mdp").write_text(options.text, encoding="utf-8")
    facts = options.facts | _file_facts(options, inputs, structures, program.folder)
    moved = {name: course.values(name).round(9).tolist() for name in sorted(changing)}
    facts["the controls or their path"] = repr(moved)
    ends = _in_words(course, own, changing, 0), _in_words(course, own, changing, -1)
    preprocessing, atoms = _preprocessing(own), system.atom_count
    return Preparation(
        options, course, facts, ends, findings, program.version, preprocessing, atoms
    )


def _for_pulls(
    course: LambdaPath,
    own: Options,
    options: Options,
    findings: Findings,
    file_facts: dict[str, str],
    program: GromacsProgram,
) -> Preparation:
    """Return the setup of umbrella windows, in which an alchemical λ stays where it is."""
    for name in course.pulls:
        prefix = pull_prefix(name)
        if (
            prefix not in own.pulls
            or own.choice(f"{prefix}type") != "umbrella"
            or not own.number(f"{prefix}k") > 0
        ):
            raise InputError(
                f"controls.{name}: the settings need {prefix}type = umbrella, with a k above 0"
            )
    if own.is_on("delta-lambda") or (own.is_on("free-energy") and _changing_pulls(own)):
        raise InputError("controls: with a pull as the control, λ and the pulls' k must stay fixed")
    kept = {name: own.get(name) for name in ["free-energy", *mdp.LAMBDA_OPTIONS] if own.get(name)}
    options = options.changed(dict(kept))
    findings.warnings += rules.thermostat_warnings(options, has_ghosts=False)
    references = [f"{pull_prefix(name)}init" for name in course.pulls]
    facts = options.without(references).facts | file_facts | {"λ": repr(kept)}
    facts["the controls or their path"] = repr(course.controls)
    return Preparation(
        options, course, facts, ("", ""), findings, program.version, _preprocessing(own)
    )


def check_ends(
    settings: GromacsSettings, setup: Preparation, program: GromacsProgram, frozen: Path
) -> None:
    """Raise InputError unless both of our end states have the energy that the user's files give."""
    stated = Inputs.stated(settings)
    with scratch() as folder:
        theirs = _own_options(Path(settings.settings), {}, program, folder, Findings()).without(
            mdp.LAMBDA_OPTIONS
        )
        for name in "start", "end":
            at_end = setup.at_end(name == "end")
            try:
                expected = _energy(program, stated, theirs.changed(at_end), folder / "theirs")
            except InputError:
                continue  # the structure, which is not yet minimized there, has no finite energy
            ours = setup.options.changed(at_end)
            found = _energy(program, stated.copies_in(frozen), ours, folder / "ours")
            if abs(found - expected) > _SAME_ENERGY[0] * abs(expected) + _SAME_ENERGY[1]:
                raise InputError(
                    f"at the {name} of the path, your files give an energy of {expected:.7g} "
                    f"kJ/mol and our copies {found:.7g}, so ΔF would not be that of your system; "
                    "if none of them changed just now, please report this"
                )


def _energy(program: GromacsProgram, inputs: Inputs, options: Options, stem: Path) -> float:
    """Return the potential energy of the first structure."""
    every = max(1, int(options.number("mts-level2-factor", 2)))
    changes = dict.fromkeys(["nstdhdl", "nstcalcenergy"], every) | {
        "dhdl-print-energy": "potential"
    }
    inputs.prepare(program, stem, options.changed(OURS).changed(dict(changes)), strict=False)
    program.evaluate(stem)
    return float(np.loadtxt(stem.with_suffix(".xvg"), comments=("#", "@"), ndmin=2)[0, 1])


def _own_options(
    path: Path, controls: Corners, program: GromacsProgram, folder: Path, findings: Findings
) -> Options:
    """Return the user's options as grompp resolves them, with any sampler of λ switched off."""
    with blame(path):
        stated = Options.parse(read_text(path))
        if not stated.get("init-lambda-state").lstrip("-").isdecimal():  # as in a template
            stated = stated.without(["init-lambda-state"])
        options, unknown = rules.resolve(stated, program, folder / "stated")
        for prefix in set(map(pull_prefix, LambdaPath(controls).pulls)) & {*options.pulls}:
            # The study gives its reference, which then neither moves nor counts from the structure.
            options = options.changed({f"{prefix}rate": 0, f"{prefix}start": "no"})
        rules.refuse_unfit(options)
        if changes := rules.switched_off(options):
            named = ", ".join(f"{name} = {options.get(name)}" for name in changes)
            findings.assume(f"{named} is switched off, since the schedule moves λ at ref-t")
            # Resolving again drops the options that belonged to those.
            options = rules.resolve(options.changed(dict(changes)), program, folder / "stated")[0]
        if options.is_on("colvars-active"):
            rules.refuse_unfit_colvars(
                read_text(program.folder / options.get("colvars-configfile"))
            )
    return options.changed(dict(unknown.values))  # which grompp then warns of, as it would the user


def _preprocessing(options: Options) -> dict[str, str]:
    return {name: options.get(name) for name in ("include", "define") if options.get(name)}


def _quiet_pulls(options: Options) -> dict[str, object]:
    return dict.fromkeys(["pull-nstxout", "pull-nstfout"], 0) if options.pulls else {}


def _changing_pulls(options: Options) -> set[str]:
    differ = (options.number(f"{pull}k") != options.number(f"{pull}kB") for pull in options.pulls)
    return {"restraint"} if any(differ) else set()


def _freeze_topology(
    original: Path,
    inputs: Inputs,
    options: Options,
    program: GromacsProgram,
    folder: Path,
    findings: Findings,
) -> Compiled:
    """Write the topology with every include resolved, and return what grompp makes of it."""
    whole, stem = folder / "whole.top", folder / "whole"
    own = replace(inputs, topology=original)
    printed = own.prepare(program, stem, options, "-pp", whole, strict=False)
    if inputs.max_warnings:  # it may have been raised for another warning than the present one
        findings.warnings += [f"max_warnings lets this pass: {x}" for x in complaints(printed)]
    system, text = Compiled(program.dump(stem)), whole.read_text(encoding="utf-8", errors="replace")
    shorter = without_unused_types(text, options.get("wall-atomtype").split())
    inputs.topology.write_text(shorter, encoding="utf-8")
    with suppress(InputError):
        inputs.prepare(program, stem, options, strict=False)
        if Compiled(program.dump(stem)).is_same_topology(system):
            return system
    shutil.copyfile(whole, inputs.topology)
    return system


def _fixed_once(options: Options, system: Compiled, findings: Findings) -> Options:
    """Fix what grompp would work out anew from each run's own frame, by the first structure."""
    for pull, reference in zip(options.pulls, system.values("init"), strict=True):
        if options.is_on(f"{pull}start"):
            options = options.changed({f"{pull}start": "no", f"{pull}init": reference})
            findings.assume(
                f"{pull}init = {reference} in every run, from the structure ({pull}start)"
            )
    grid = {name: system.values(name)[0] for name in ("fourier-nx", "fourier-ny", "fourier-nz")}
    return options.changed(dict(grid))


def _other_end(
    inputs: Inputs,
    options: Options,
    system: Compiled,
    program: GromacsProgram,
    folder: Path,
    findings: Findings,
) -> list[Compiled]:
    """Return the system with the structure for the end, if there is one and it fits the first."""
    if len(inputs.structures) < 2:
        return []
    stem, start = folder / "end", ("-c", inputs.structures[1])
    inputs.prepare(program, stem, options.changed(_ANY_LAMBDA), *start, strict=False)
    other = Compiled(program.dump(stem))
    if other.box != system.box and not options.is_on("pcoupl"):
        raise InputError(
            "gromacs.structure: the two have different boxes and there is no barostat, so they are "
            "not two ends of one system; give them the same box, or set pcoupl"
        )
    if options.get("freezegrps") and other.structure_digest != system.structure_digest:
        raise InputError("gromacs.structure: with freezegrps, the frozen atoms need one structure")
    if "POSRES," in system.topology:
        findings.assume("position restraints refer to the first structure, at both ends")
    return [other]


def _file_facts(
    options: Options, inputs: Inputs, structures: list[Compiled], folder: Path
) -> dict[str, str]:
    """Return a hash of the topology, the structures, the groups in use and any further file."""
    facts = {
        "the topology": topology_digest(inputs.topology.read_text("utf-8", "replace")),
        "the structure": " ".join(dict.fromkeys(each.structure_digest for each in structures)),
    }
    if inputs.index:
        named = {word.lower() for value in options.values.values() for word in value.split()}
        groups = re.findall(r"\[\s*(.*?)\s*\]([^\[]*)", inputs.index.read_text("utf-8", "replace"))
        used = sorted((name, atoms.split()) for name, atoms in groups if name.lower() in named)
        facts["the index"] = digest(used)
    return facts | further_files(options, folder)


def further_files(options: Options, folder: Path) -> dict[str, str]:
    """Return a hash of each file that an option names, such as a configuration of Colvars."""
    return {
        name: _digest_with_named_files(folder / value, folder)
        for name, value in options.values.items()
        if name.endswith(("file", "filename")) and (folder / value).is_file()
    }


def _digest_with_named_files(path: Path, folder: Path) -> str:
    """Return a hash of a file. That of Colvars has comments, and may name other files."""
    content = path.read_bytes()
    if not re.search(rb"(?i)\bcolvar\s*\{", content):
        return digest(content)
    words = re.sub("#.*", "", content.decode(errors="replace")).split()
    named = [folder / name for key, name in pairwise(words) if key.lower().endswith("file")]
    return digest([words, [digest(each.read_bytes()) for each in named if each.is_file()]])


def _in_words(course: LambdaPath, options: Options, changing: set[str], corner: int) -> str:
    """Say what the system is at a corner, if that is one of the topology's two states."""
    values = {float(course.values(name)[corner]) for name in changing}
    if values not in ({0.0}, {1.0}):
        return ""
    state = int(values.pop())
    if not (molecule := options.get("couple-moltype")):
        return f"state {'AB'[state]}"
    coupling = options.choice(f"couple-lambda{state}")
    words = {"none": "decoupled", "vdwq": "coupled", "vdw": "uncharged", "q": "with charges only"}
    return f"{molecule} {words.get(coupling, coupling)}"
