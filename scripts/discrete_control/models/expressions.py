"""Build the sympy expressions of a formula, and refuse those that are not finite and real."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import sympy

from discrete_control.errors import InputError

MAX_POWER = 32
_LARGEST_DENOMINATOR = 10**9  # of the fraction that stands for an exponent

Expression = Any  # a sympy expression, or a float where nothing varies


def _symbolic_function(name: str, derivative: Callable[[Expression], Expression]) -> Any:
    """Return a real function that sympy differentiates and otherwise leaves alone."""
    return type(name, (sympy.Function,), {"fdiff": lambda self, _=1: derivative(self.args[0])})


sign = _symbolic_function("sign", lambda _: sympy.Integer(0))
magnitude = _symbolic_function("abs", sign)
sigmoid: Any = _symbolic_function("sigmoid", lambda value: sigmoid(value) * (1 - sigmoid(value)))
softplus = _symbolic_function("softplus", sigmoid)


class Algebra:
    """Builds expressions in which every number is a symbol.

    Sympy then cannot fold exp(x − 200) into a factor that underflows, and formulas that differ
    only in their parameters share their compiled code. `constants` holds each symbol's value.
    """

    def __init__(self) -> None:
        self.constants: dict[Expression, float] = {}

    def symbolic(self, value: Expression) -> Expression:
        """Return a new symbol that stands for the value if it is a float, or else the value."""
        if not isinstance(value, float):
            return value
        symbol = sympy.Symbol(f"c{len(self.constants):04}")
        self.constants[symbol] = value
        return symbol

    def combine(self, operation: Callable[..., Expression], *values: Expression) -> Expression:
        """Apply the operation to the values. The result is a float if they all are."""
        if all(isinstance(value, float) for value in values):
            return _evaluate_constant(operation, *values)
        return _check_expression(operation(*map(self.symbolic, values)))

    def power(self, base: Expression, exponent: Expression) -> Expression:
        """Return base ^ exponent. An exponent that varies goes through exp and log."""
        if not isinstance(exponent, float):
            return self.call("exp", [self.symbolic(self.call("log", [base])) * exponent])
        if isinstance(base, float):
            return _evaluate_constant(math.pow, base, exponent)
        if abs(exponent) > MAX_POWER:
            raise InputError(f"the power {exponent:g} is past the limit of ±{MAX_POWER}")
        return _check_expression(
            base ** sympy.Rational(exponent).limit_denominator(_LARGEST_DENOMINATOR)
        )

    def compare(self, relation: str, left: Expression, right: Expression) -> Expression:
        """Return an expression that is 1 where the relation, such as "<=", holds and else 0."""
        side = sign(self.symbolic(left) - self.symbolic(right)) * (1 if ">" in relation else -1)
        # `side` is 1 where the relation holds strictly, 0 at equality, and −1 elsewhere.
        if "=" in relation:
            return 1 + (side - magnitude(side)) / 2
        return (side + magnitude(side)) / 2

    def call(self, name: str, arguments: list[Expression]) -> Expression:
        """Apply the function that FUNCTIONS lists under `name` to the arguments."""
        count, on_numbers, on_symbols = FUNCTIONS[name]
        if len(arguments) != count:
            noun = "arguments" if count > 1 else "argument"
            raise InputError(f"{name} takes {count} {noun}")
        if all(isinstance(value, float) for value in arguments):
            return _evaluate_constant(on_numbers, *arguments)
        if on_symbols is sympy.log:
            return _check_expression(self._logarithm(arguments[0]))
        return self.combine(on_symbols, *arguments)

    def _logarithm(self, value: Expression) -> Expression:
        """Return ln(value), in a form that cannot underflow if it is a sum of exponentials.

        Any two-state model has such a sum.
        """
        exponents: list[Expression] = [self._exponent(term) for term in sympy.Add.make_args(value)]
        if any(exponent is None for exponent in exponents):
            return sympy.log(value)
        return reduce(lambda total, term: total + softplus(term - total), exponents)

    def _exponent(self, term: Expression) -> Expression | None:
        """Return ln(term) for a product of exponentials and positive constants, or else None."""
        exponent = sympy.Integer(0)
        for factor in sympy.Mul.make_args(term):
            weight = factor.xreplace(self.constants)
            if isinstance(factor, sympy.exp):
                exponent += factor.args[0]
            elif factor.free_symbols <= self.constants.keys() and complex(weight).real > 0:
                exponent += self.symbolic(_evaluate_constant(math.log, complex(weight).real))
            else:
                return None
        return exponent


def _evaluate_constant(operation: Callable[..., float], *values: float) -> float:
    """Return the operation's result on these numbers. Raise InputError if it is not finite."""
    try:
        result = float(operation(*values))
    except (ArithmeticError, ValueError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError("a constant part of it is not a finite number")
    return result


def _check_expression(value: Expression) -> Expression:
    """Return the expression, as a float if it is a number.

    Raise InputError if a part is not finite and real, or a power is too high.
    """
    if value.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
        raise InputError("a part of it is not a finite real number")
    # Nested powers multiply, and would otherwise outgrow any limit on a single one.
    powers = [power.exp for power in value.atoms(sympy.Pow) if power.exp.is_Rational]
    fractions = [max(abs(number.p), number.q) for number in value.atoms(sympy.Rational)]
    if any(abs(power) > MAX_POWER for power in powers) or max(fractions, default=0) > 1e100:
        raise InputError(f"its powers add up past the limit of ±{MAX_POWER}")
    return _evaluate_constant(float, value) if value.is_number else value


# Name: the number of arguments, the function of numbers, the function of symbols.
FUNCTIONS: dict[str, tuple[int, Callable[..., float], Callable[..., Expression]]] = {
    "abs": (1, abs, magnitude),
    "cos": (1, math.cos, sympy.cos),
    "cosh": (1, math.cosh, lambda a: (sympy.exp(a) + sympy.exp(-a)) / 2),
    "exp": (1, math.exp, sympy.exp),
    "ln": (1, math.log, sympy.log),
    "log": (1, math.log, sympy.log),
    "max": (2, max, lambda a, b: (a + b + magnitude(a - b)) / 2),
    "min": (2, min, lambda a, b: (a + b - magnitude(a - b)) / 2),
    "sin": (1, math.sin, sympy.sin),
    "sinh": (1, math.sinh, lambda a: (sympy.exp(a) - sympy.exp(-a)) / 2),
    "sqrt": (1, math.sqrt, sympy.sqrt),
    "tan": (1, math.tan, lambda a: sympy.sin(a) / sympy.cos(a)),
    "tanh": (1, math.tanh, lambda a: 2 * sigmoid(2 * a) - 1),
}
