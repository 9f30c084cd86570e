"""The user's .mdp file as grompp resolves it, and what in it must change for a free energy."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

from discrete_control.engines.gromacs.program import GromacsProgram
from discrete_control.errors import InputError
from discrete_control.files.runs import mdp
from discrete_control.files.runs.mdp import option_key

# The length, the start and the output of a run, which are ours to set.
OURS = """
    nsteps = 0
    tinit = 0
    init-step = 0
    simulation-part = 1
    gen-vel = no
    gen-temp = 300
    gen-seed = 1
    ld-seed = 1
    continuation = yes
    nstxout = 0
    nstvout = 0
    nstfout = 0
    nstxout-compressed = 0
    nstlog = 0
    nstenergy = 0
    nstdhdl = 0
    nstcalcenergy = 100
    free-energy = yes
    calc-lambda-neighbors = 0
    separate-dhdl-file = yes
    dhdl-derivatives = yes
    dhdl-print-energy = no
    dh_hist_size = 0
"""
# These change no trajectory, or only through the topology, which is asked for itself.
_IDLE = re.compile(
    r"include|define|energygrps|compressedx\w+|em(tol|step)|niter|fcstep|nstcgsteep|nbfgscorr|rtpi"
    r"|dhhistspacing|pull(print\w+|nst[xf]out|[xf]outaverage)|nst(disre|orire)out|imdgroup"
    r"|printnosehoover\w+|annealing\w+|user\w+"
)
_OF_THE_BAROSTAT = "pcoupltype", "nstpcouple", "taup", "compressibility", "refp"
_DYNAMICS = "md", "mdvv", "mdvvavek", "sd", "bd"

# Options that must be off or zero, with what they would do.
_REFUSED = {
    "simulated-tempering": "moves the temperature by itself",
    "rotation": "turns a group with time",
    "deform": "changes the box with time",
    "accelerate": "keeps the system out of equilibrium",
    "cos-acceleration": "keeps the system out of equilibrium",
    "swapcoords": "keeps the system out of equilibrium",
    "density-guided-simulation-adaptive-force-scaling": "changes its force with time",
}
_OFF = "", "no", "false"
_HISTORY_BIAS = re.compile(
    r"(?im)^[^#]*?\b(metadynamics|abf|abmd|alb|opes\w*|targetCenters|targetForceConstant)\b"
)


@dataclass(frozen=True)
class Options:
    """The text of each option of an .mdp file, by the name under which it is written."""

    values: dict[str, str] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str) -> Self:
        values = mdp.parse_options(text)
        names = {
            option_key(name): name for name in re.findall(r"(?m)^\s*([^;=\s][^;=\n]*?)\s*=", text)
        }
        return cls({names[key]: value for key, value in values.items()})

    @cached_property
    def by_key(self) -> mdp.Options:
        return {option_key(name): value for name, value in self.values.items()}

    @property
    def text(self) -> str:
        return "".join(f"{name} = {value}\n" for name, value in self.values.items())

    def get(self, name: str) -> str:
        return self.by_key.get(option_key(name), "")

    def choice(self, name: str) -> str:
        """Return a word that an option is set to, in the one spelling that `option_key` gives."""
        return option_key(self.get(name))

    def number(self, name: str, default: float = 0.0) -> float:
        return mdp.number(self.by_key, name, default)

    def is_on(self, name: str) -> bool:
        """Tell whether an option has any word but "no", or any number but zero."""
        return any(_plain(word) not in (*_OFF, "0") for word in self.get(name).split())

    def without(self, names: Iterable[str]) -> Self:
        keys = set(map(option_key, names))
        return replace(
            self, values={n: v for n, v in self.values.items() if option_key(n) not in keys}
        )

    def changed(self, changes: "dict[str, object] | str") -> Self:
        """Return a copy with these values, or with the lines of this text."""
        new = Options.parse(changes).values if isinstance(changes, str) else changes
        texts = {name: str(value) for name, value in new.items()}
        return replace(self, values=self.without(new).values | texts)

    @property
    def pulls(self) -> list[str]:
        """The beginning of the options' names for each pull coordinate."""
        count = int(self.number("pull-ncoords")) if self.is_on("pull") else 0
        return [f"pull-coord{number}-" for number in range(1, count + 1)]

    @property
    def facts(self) -> dict[str, str]:
        """The values that shape the dynamics, in which spelling does not count."""
        own = self.without([*mdp.LAMBDA_OPTIONS, *Options.parse(OURS).values])
        if not self.is_on("pcoupl"):
            own = own.without(_OF_THE_BAROSTAT)
        return {
            name: " ".join(map(_plain, value.split()))
            for name, value in own.values.items()
            if not _IDLE.fullmatch(option_key(name))
        }


def _plain(word: str) -> str:
    try:
        return f"{float(word) + 0.0:.12g}"
    except ValueError:
        return option_key(word)


def resolve(stated: Options, program: GromacsProgram, stem: Path) -> tuple[Options, Options]:
    """Return every option by today's name, defaults too, and those that grompp does not know.

    grompp writes them out before it reads the topology, so an empty one will do.
    """
    stem.with_suffix(".mdp").write_text(stated.text, encoding="utf-8")
    (nothing := stem.with_suffix(".top")).touch()
    (written := Path(f"{stem}.out.mdp")).unlink(missing_ok=True)
    arguments: list[str | Path] = [
        "-p",
        nothing,
        "-c",
        nothing.with_suffix(".gro"),
        "-maxwarn",
        "1000",
    ]
    nothing.with_suffix(".gro").touch()
    printed = program.grompp(stem, *arguments, may_fail=True)
    # After an error in a value, what it has written is cut short.
    if not written.exists() or re.search("Invalid enum|Right hand side", printed):
        program.grompp(stem, *arguments)
    resolved = Options.parse(written.read_text(encoding="utf-8", errors="replace"))
    unknown = set(map(option_key, re.findall(r"Unknown left-hand '([^']*)'", printed)))
    strange = {name: value for name, value in stated.values.items() if option_key(name) in unknown}
    return resolved, Options(strange)


def refuse_unfit(options: Options) -> None:
    """Raise InputError for an option that leaves no equilibrium at one temperature."""
    integrator = options.get("integrator")
    if options.choice("integrator") not in _DYNAMICS:
        raise InputError(
            f"integrator = {integrator} is no dynamics; use sd, or md with a thermostat"
        )
    if options.choice("integrator").startswith("md") and not options.is_on("tcoupl"):
        raise InputError(
            f"there is no thermostat with integrator = {integrator} and tcoupl = no, so the runs "
            "would have no temperature; use integrator = sd"
        )
    if (
        options.choice("integrator").startswith("md")
        and min(mdp.numbers(options.by_key, "tau-t", "0")) < 0
    ):
        raise InputError(
            "tau-t: a group with a value below 0 has no thermostat; couple every group"
        )
    if not mdp.bath_temperature(options.by_key):
        raise InputError("ref-t: it must give one temperature above 0, for every group")
    if not options.number("dt") > 0:
        raise InputError("dt: it must be above 0")
    for name, effect in _unfit(options):
        raise InputError(f"{name} = {options.get(name)} {effect}, so there is no ΔF; switch it off")


def _unfit(options: Options) -> Iterable[tuple[str, str]]:
    """Yield each option that makes the dynamics depend on time, with what it does."""
    yield from ((name, effect) for name, effect in _REFUSED.items() if options.is_on(name))
    for kind in "disre", "orire":
        if options.is_on(kind) and options.is_on(f"{kind}-tau"):
            yield f"{kind}-tau", "makes the restraints remember the past"
    for name in (f"electric-field-{axis}" for axis in "xyz"):
        strength, frequency, _, width = mdp.numbers(options.by_key, name, "0 0 0 0")[:4]
        if strength and (frequency or width):
            yield name, "changes the field with time"
    for pull in options.pulls:
        if options.is_on(f"{pull}rate"):
            yield f"{pull}rate", "moves a restraint with time"
        if options.choice(f"{pull}type") == "externalpotential":
            yield f"{pull}type", "adds a bias that learns as it runs"
        if re.search(r"\bt\b", options.get(f"{pull}expression")):
            yield f"{pull}expression", "depends on time"


def refuse_unfit_colvars(configuration: str) -> None:
    if found := _HISTORY_BIAS.search(configuration):
        raise InputError(f"colvars-configfile: its {found[1]} changes with time, so there is no ΔF")


def switched_off(options: Options) -> dict[str, str]:
    """Return a new value for each option that would move λ or the temperature by itself."""
    changes = {name: "no" for name in ("annealing", "awh") if options.is_on(name)}
    if "annealing" in changes:
        changes = {**changes, "annealing": " ".join("no" for _ in options.get("annealing").split())}
    if options.choice("free-energy") == "expanded":
        changes["free-energy"] = "yes"
    return changes


def thermostat_warnings(options: Options, has_ghosts: bool) -> list[str]:
    """Return a warning if the thermostat may leave a part of the system out of equilibrium."""
    thermostat = options.choice("tcoupl")
    if not options.choice("integrator").startswith("md") or thermostat.startswith("andersen"):
        return []
    if thermostat == "vrescale" and not has_ghosts:
        return []
    return [
        f"the thermostat {options.get('tcoupl')} may not equilibrate a decoupled molecule or a "
        "nearly harmonic system, and ΔF is then wrong without any sign; use integrator = sd"
    ]
