"""Build a model from the text of its formulas, with the derivatives that it needs.

Sympy differentiates the formulas. Each is then compiled to a program.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from discrete_control.errors import USE_AN_OBJECTIVE, InputError
from discrete_control.models.expressions import Expression
from discrete_control.models.formulas import Formulas
from discrete_control.models.model import Coordinate, Model, Observable

MAX_LINEAR_VARIABLES = 8  # positions and velocities; the solver follows their products

_DEFAULT_COORDINATES = (Coordinate(),)


def build_model(
    formula: str,
    controls: Sequence[str] = ("lambda",),
    parameters: Mapping[str, float | str] | None = None,
    *,
    thermal_energy: float = 1.0,
    coordinates: Sequence[Coordinate] = _DEFAULT_COORDINATES,
) -> Model:
    """Return the model whose energy, in units where kT is `thermal_energy`, is the formula."""
    formulas = Formulas([each.name for each in coordinates], controls, parameters or {})
    energy, positions = formulas.parse("energy", formula, thermal_energy), formulas.variables
    for each, x in zip(coordinates, positions, strict=True):
        if not energy.has(x):
            raise InputError(
                f"energy: it does not depend on {each.name}, so it does not confine it"
            )
    for name, symbol in zip(controls, formulas.controls, strict=True):
        if not energy.has(symbol):
            raise InputError(
                f"controls.{name}: the energy does not contain this control. Controls act only "
                f"through the energy, in a bath of one fixed temperature; {USE_AN_OBJECTIVE}"
            )

    diffusions = [formulas.parse("diffusion", each.diffusion) for each in coordinates]
    if any(each.has(*formulas.controls) for each in diffusions):
        raise InputError(
            "diffusion: it may depend on the coordinates, but not on a control, since the bath is "
            f"fixed; {USE_AN_OBJECTIVE}"
        )
    slopes = [energy.diff(x) for x in positions]
    constants, programs = formulas.compiled(
        [energy],
        slopes,
        [-energy.diff(symbol) for symbol in formulas.controls],
        [*diffusions, *map(sympy.diff, diffusions, positions)],
        _guards(energy, positions),
    )
    variable_count = sum(2 if each.inertia else 1 for each in coordinates)
    # Linear means a quadratic energy and constant diffusion, in a few unbounded coordinates.
    is_linear = (
        not any(each.period or each.has_walls for each in coordinates)
        and variable_count <= MAX_LINEAR_VARIABLES
        and not any(each.has(*positions) for each in diffusions)
        and bool(energy.is_polynomial(*positions))
        and not any(slope.diff(x).has(*positions) for slope in slopes for x in positions)
    )
    names = [f"{name}_program" for name in ("energy", "slope", "force", "diffusion", "guard")]
    parts: dict[str, Any] = dict(zip(names, programs, strict=True))
    return Model(tuple(controls), tuple(coordinates), constants, **parts, is_linear=is_linear)


def build_observable(
    formula: str,
    variables: Sequence[str],
    controls: Sequence[str],
    parameters: Mapping[str, float | str],
) -> Observable:
    """Return the compiled formula of a goal, which is a bound on its mean at a protocol's end.

    The formula may hold comparisons, such as x > 0.
    """
    formulas = Formulas(variables, controls, parameters)
    expression = formulas.parse("goal.mean", formula, comparisons=True)
    uses = tuple(index for index, x in enumerate(formulas.variables) if expression.has(x))
    if not uses:
        raise InputError(f"goal.mean: it must depend on one of {', '.join(variables)}")
    constants, (program,) = formulas.compiled([expression])
    return Observable(constants, program, uses)


def _guards(energy: Expression, positions: Sequence[Expression]) -> list[Expression]:
    """Return the parts of the energy at whose zeros it may be singular.

    They are the denominators, and the arguments of roots and logarithms, that hold a position.
    """
    powers = [p.base for p in energy.atoms(sympy.Pow) if p.exp < 0 or not p.exp.is_Integer]
    found = {*powers, *(each.args[0] for each in energy.atoms(sympy.log))}
    return sorted((each for each in found if each.has(*positions)), key=sympy.default_sort_key)
