"""Which components of λ move, and through which corners: by the study, or else by the .mdp file."""

import re
from dataclasses import dataclass, field

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import ControlPath
from discrete_control.engines.gromacs.compiled import Compiled
from discrete_control.engines.gromacs.options import Options
from discrete_control.errors import InputError
from discrete_control.files.runs import mdp
from discrete_control.files.schedules.gromacs import component
from discrete_control.nonequilibrium.runs import Findings

COMPONENTS = "fep", "coul", "vdw", "bonded", "restraint", "mass"  # all follow fep by default
# A ramp whose rounded delta-lambda leaves it this near 0 or 1 means to end there.
_NEAR_AN_END = 2e-3
_PULL = re.compile("pull[1-9][0-9]*")
_MEANINGS = {
    "coul": "charges",
    "vdw": "van der Waals terms",
    "bonded": "bonded terms",
    "restraint": "restraints",
    "mass": "masses",
}

Corners = dict[str, list[float]]  # the values of each name at the corners of a path


@dataclass(frozen=True)
class LambdaPath:
    """The path of λ. `controls` has the names that the user knows, and `components` GROMACS's."""

    controls: Corners
    components: Corners = field(
        default_factory=dict
    )  # each that gets a vector, at the same corners

    @property
    def pulls(self) -> list[str]:
        """Those controls that are the reference of a pull coordinate."""
        return [name for name in self.controls if _PULL.fullmatch(name)]

    def values(self, name: str) -> Floats:
        """Return a component at each corner, whether it has a vector of its own or follows fep."""
        zeros = [0.0] * len(next(iter(self.components.values())))
        return np.array(self.components.get(name, self.components.get("fep", zeros)))


def pull_prefix(name: str) -> str:
    return f"pull-coord{name.removeprefix('pull')}-"


def check_names(controls: list[str], method: str) -> None:
    """Raise InputError unless each control is a component of its own, or all are pulls."""
    if pulls := LambdaPath({name: [] for name in controls}).pulls:
        if pulls != controls:
            raise InputError("controls: give pull coordinates or λ components, not both")
        if method != "windows":
            raise InputError(
                f"controls.{pulls[0]}: a pull is sampled in windows; give method: windows"
            )
        return
    for name in controls:
        if component(name) not in (*COMPONENTS, "lambda"):
            raise InputError(
                f"controls.{name}: each control must be one of GROMACS's λ components, "
                f"{', '.join(COMPONENTS)}, or a pull's reference: pull1, pull2 and so on"
            )
    if len({*map(_component, controls)}) < len(controls):
        raise InputError("controls: two of them name the same λ component")


def _component(name: str) -> str:
    return component(name).replace("lambda", "fep")


def own_course(options: Options) -> LambdaPath:
    """Return the path of the .mdp file: as far as its λ moves, or else from end to end."""
    vectors = _vectors(options) or {"fep": np.array([0.0, 1.0])}
    states = np.linspace(0, 1, len(next(iter(vectors.values()))))
    first, last = _ends(options, states)
    passed = states[(states > min(first, last)) & (states < max(first, last))]
    along = np.concatenate([[first], passed if first < last else passed[::-1], [last]])
    points = np.transpose([np.interp(along, states, values) for values in vectors.values()])
    path = ControlPath(points)
    corners = dict(zip(vectors, path.at(path.corners).round(9).T.tolist(), strict=True))
    if not (moving := {name: values for name, values in corners.items() if np.ptp(values)}):
        raise InputError("no λ changes along its vectors; give the study controls")
    return LambdaPath(moving, corners)


def stated_course(
    controls: Corners, options: Options, changing: set[str], findings: Findings
) -> LambdaPath:
    """Return the study's path, with the other components where the .mdp file wants them.

    `changing` has the components on which the system depends.
    """
    components = {_component(name): values for name, values in controls.items()}
    path, vectors = ControlPath.of(controls), _vectors(options)
    for name, values in vectors.items():
        if name not in components and np.ptp(values):
            raise InputError(
                f"it moves {name}-lambdas, which is no control of the study; leave out controls "
                f"and path to follow its vectors, or list {name} among them"
            )
        components.setdefault(name, [float(values[0])] * len(path.progress))
    # Several controls that each go the whole way stage one change, which must take the rest along.
    ends = {(values[0], values[-1]) for values in controls.values()}
    is_whole = len(controls) > 1 and ends in ({(0, 1)}, {(1, 0)})
    left_out = sorted(changing - components.keys()) if "fep" not in components else []
    if left_out and is_whole and not vectors:
        ((first, last),) = ends
        components["fep"] = (first + (last - first) * path.progress).tolist()
        findings.assume(
            f"the {_listed(left_out)} change evenly along the path, to reach the topology's other "
            "state; a vector of one value in the .mdp file would hold them"
        )
    return LambdaPath(controls, components)


def check_course(
    course: LambdaPath, system: Compiled, changing: set[str], findings: Findings
) -> None:
    """Raise InputError if nothing depends on the path or it bares a charge. Note what it leaves."""
    moved = {name for name in changing if np.ptp(course.values(name))}
    if not moved:
        hint = f"only {', '.join(sorted(changing))} would change it" if changing else ""
        raise InputError(
            f"nothing depends on λ along {', '.join(course.controls)}: "
            + (hint or "check couple-moltype, and that the topology has a state B")
        )
    if left := [name for name in sorted(changing - moved) if not course.values(name).any()]:
        findings.warnings.append(
            f"the {_listed(left)} differ in the topology's state B, but stay in state A at both "
            f"ends, since nothing moves {', '.join(f'{name}-lambdas' for name in left)}"
        )
    _check_charges(course, system, findings)


def _check_charges(course: LambdaPath, system: Compiled, findings: Findings) -> None:
    """Refuse a path on which a ghost has a charge and no core, if other molecules are there."""
    charged = {atom.molecule for atom in system.atoms if any(atom.charges)}
    vdw, coul = course.values("vdw"), course.values("coul")
    for atom in system.atoms:
        ghost = system.ghost_state(atom)
        if ghost is None or not any(atom.charges):
            continue
        for corner in np.flatnonzero((vdw == ghost) & (coul != ghost))[:1]:
            text = (
                f"at vdw = {vdw[corner]:g}, coul = {coul[corner]:g}, atom {atom.number} of "
                f"{atom.molecule} has a charge but no repulsive core"
            )
            if charged - {atom.molecule} or system.counts[atom.molecule] > 1:
                raise InputError(
                    f"path: {text}, so other atoms would fall into it; move a charge only while "
                    "its core is whole, or move both together with sc-coul = yes"
                )
            findings.warnings.append(f"{text}; in a solvent, this path would be refused")
            return


def _vectors(options: Options) -> dict[str, Floats]:
    """Return the vectors that the file gives."""
    mdp.lambda_vectors(options.by_key)  # which refuses unequal lengths
    given = {name: mdp.numbers(options.by_key, f"{name}-lambdas") for name in COMPONENTS}
    return {name: values for name, values in given.items() if len(values)}


def _ends(options: Options, states: Floats) -> tuple[float, float]:
    """Return where the file's own run begins and ends. The first state is 0, and the last 1."""
    pace = options.number("delta-lambda")
    if not pace or options.number("nsteps") <= 0:
        return (1.0, 0.0) if pace < 0 else (0.0, 1.0)
    first = max(options.number("init-lambda"), 0)
    if (state := int(options.number("init-lambda-state", -1))) >= 0:
        first = float(states[min(state, len(states) - 1)])
    steps = options.number("init-step") + np.array([0, options.number("nsteps")])
    ends = (first + pace * steps).clip(0, 1)
    first, last = np.where(np.abs(ends - ends.round()) < _NEAR_AN_END, ends.round(), ends)
    return float(first), float(last)


def _listed(components: list[str]) -> str:
    return " and ".join(_MEANINGS[name] for name in components)
