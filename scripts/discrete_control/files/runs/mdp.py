"""GROMACS's .mdp files, which state the λ and the pulls that its output leaves out.

A pull's reference moves at a constant rate.
"""

import re
from pathlib import Path

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError, blame
from discrete_control.files.runs.trace import Named, Settings
from discrete_control.files.text.decoding import read_text

COMPONENTS = ("fep", "mass", "coul", "vdw", "bonded", "restraint", "temperature")
# How λ moves. A schedule takes the place of all of these.
LAMBDA_OPTIONS = [
    *("init-lambda", "init-lambda-state", "delta-lambda", "foreign-lambda"),
    *(f"{name}-lambdas" for name in COMPONENTS),
    *("init-lambda-weights", "init-lambda-counts", "init-wl-histogram-counts"),
]
_MOST_PULLS = 100  # no more pull coordinates than this are read
_AT_AN_END = 1e-6  # a state that is passed within this share of the run from an end lies at it

Options = dict[str, str]


def option_key(name: str) -> str:
    """Return an option's name without case, dashes and underscores, which GROMACS ignores."""
    return re.sub("[-_]", "", name.strip().lower())


def read_options(path: Path) -> Options:
    """Return the text of each option in an .mdp file, by its `option_key`."""
    with blame(path):
        return parse_options(read_text(path))


def parse_options(content: str) -> Options:
    """Return each option's text, by its `option_key`."""
    options: Options = {}
    for number, line in enumerate(content.split("\n"), 1):
        if not (text := line.partition(";")[0].strip()):
            continue
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"line {number}: it is no option of an .mdp file, such as dt = 1")
        if option_key(name) in options:
            raise InputError(f"line {number}: {name.strip()} is given twice")
        if value.strip():
            options[option_key(name)] = value.strip()
    return options


def numbers(options: Options, name: str, default: str = "") -> Floats:
    """Return the numbers that an option lists, or those in `default` if it is not given."""
    text = options.get(option_key(name), default)
    try:
        values = np.array(text.split(), float)
    except ValueError:
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise InputError(f"{name}: got {text[:40]!r}; allowed: numbers")
    return values


def number(options: Options, name: str, default: float) -> float:
    """Return an option's first number, or the default if it is not given."""
    return float(numbers(options, name, str(default))[0])


def bath_temperature(options: Options) -> float | None:
    """Return the temperature that all groups share, or None if there is none above zero."""
    temperatures = set(numbers(options, "ref-t").tolist())
    if len(temperatures) != 1:
        return None
    return temperatures.pop() or None


def lambda_vectors(options: Options) -> Named:
    """Return each component's value at every state, or nothing if no vector is given.

    A component without a vector of its own follows fep-lambdas.
    """
    given = {name: numbers(options, f"{name}-lambdas") for name in COMPONENTS}
    counts = {len(values) for values in given.values()} - {0}
    if len(counts) > 1:
        raise InputError("its lambda vectors differ in length")
    if not counts:
        return {}
    default = given["fep"] if len(given["fep"]) else np.zeros(counts.pop())
    return {f"{name}-lambda": own if len(own) else default for name, own in given.items()}


def read_settings(path: str) -> Settings:
    """Return how the controls move in the driven run that an .mdp file describes."""
    options = read_options(Path(path))
    with blame(path):
        time_step, steps = number(options, "dt", 0.001), number(options, "nsteps", 0)
        if not steps > 0 < time_step:
            raise InputError("nsteps and dt must be above 0; give the .mdp file of a driven run")
        shares, controls = _lambda_at_states(options, steps)
        first_time = number(options, "tinit", 0) + time_step * number(options, "init-step", 0)
        pulls = int(min(number(options, "pull-ncoords", 1), _MOST_PULLS))
        if options.get("pull", "no").lower() == "no":
            pulls = 0
        stiffnesses, angles, is_relative = {}, set(), False
        for pull in range(1, pulls + 1):
            prefix, name = f"pull-coord{pull}-", f"coord{pull}"
            start, rate = (number(options, prefix + key, 0) for key in ("init", "rate"))
            follows_start = options.get(option_key(prefix + "start"), "no").lower() == "yes"
            # The reference is `init` at time zero, unless it is set from the first frame.
            start += 0 if follows_start else rate * first_time
            controls[name] = start + rate * time_step * steps * shares
            if options.get(option_key(prefix + "type"), "umbrella").lower() == "umbrella":
                stiffnesses[name] = number(options, prefix + "k", 0)
            if re.match("angle|dihedral", options.get(option_key(prefix + "geometry"), ""), re.I):
                angles.add(name)
            is_relative |= follows_start
        if not any(np.ptp(values) for values in controls.values()):
            raise InputError(
                "nothing moves in it, since delta-lambda and every pull rate are 0; give the .mdp "
                "file of a driven run"
            )
        given = [name for name in COMPONENTS if len(numbers(options, f"{name}-lambdas"))]
        return Settings(
            path,
            shares * steps * time_step,
            controls,
            time_step,
            bath_temperature(options),
            stiffnesses,
            frozenset(angles),
            is_relative,
            states=len(lambda_vectors(options).get("fep-lambda", ())),
            only_vector=f"{given[0]}-lambda" if len(given) == 1 else "",
            header_starts=_header_starts(options),
            output_steps=int(number(options, "nstenergy", 1000)),
        )


def _header_starts(options: Options) -> dict[str, float]:
    """Return what the legends state: the first state, or else init-lambda for every component."""
    state, vectors = int(number(options, "init-lambda-state", -1)), lambda_vectors(options)
    if state >= 0:
        return {name: float(own[state]) for name, own in vectors.items() if state < len(own)}
    return {f"{name}-lambda": number(options, "init-lambda", 0) for name in COMPONENTS}


def overall_lambda(options: Options, steps: Floats) -> Floats:
    """Return the overall λ after so many steps of the run, before it is held within any bounds."""
    first = max(number(options, "init-lambda", 0), 0)
    if (state := number(options, "init-lambda-state", -1)) >= 0:
        first = state / max(len(lambda_vectors(options).get("fep-lambda", ())) - 1, 1)
    return first + number(options, "delta-lambda", 0) * (number(options, "init-step", 0) + steps)


def _lambda_at_states(options: Options, steps: float) -> tuple[Floats, Named]:
    """Return the shares of the run at its ends and where λ passes a state, and each component.

    GROMACS moves one overall λ evenly. As that goes from 0 to 1, the components slide along their
    vectors from the first state to the last, and stop there. Without vectors, λ stops only at 0.
    """
    vectors = lambda_vectors(options)
    states = np.linspace(0, 1, len(vectors["fep-lambda"]) if vectors else 1)
    first, last = overall_lambda(options, np.array([0, steps]))
    passed = (states - first) / (last - first) if last != first else np.empty(0)
    shares = np.unique([0, 1, *passed[(passed > _AT_AN_END) & (passed < 1 - _AT_AN_END)]])
    overall = (first + (last - first) * shares).round(8).clip(0)
    if not vectors:
        return shares, {f"{name}-lambda": overall for name in COMPONENTS}
    return shares, {name: np.interp(overall, states, own).round(7) for name, own in vectors.items()}
