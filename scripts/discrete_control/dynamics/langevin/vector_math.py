"""Arithmetic on whole vectors, written out as LLVM instructions.

The C library's sin, exp and log take one number at a time. In single precision these polynomials
take a vector, and are good to a few parts in 10⁷. Double precision falls back on the C library.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial

from discrete_control.models.program import ARITHMETIC, Operations

SINGLE, DOUBLE, WORD = ir.FloatType(), ir.DoubleType(), ir.IntType(32)


def _operator(on_floats: str, on_words: str = "", reflected: bool = False) -> Any:
    """Return a method that emits the instruction named for floats, or the one named for words."""

    def apply(self: "Vector", other: "Vector | float") -> "Vector":
        pair = (self.value, self.like(other).value)
        if reflected:
            pair = (pair[1], pair[0])
        if self.element == WORD:
            return self.wrap(getattr(self.builder, on_words)(*pair))
        return self.wrap(getattr(self.builder, on_floats)(*pair, flags=["contract"]))

    return apply


class Vector:
    """A float or a 32-bit word in each lane. Using an operator emits its instruction."""

    __add__ = __radd__ = _operator("fadd", "add")
    __sub__ = _operator("fsub", "sub")
    __rsub__ = _operator("fsub", "sub", reflected=True)
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __truediv__ = _operator("fdiv")
    __rtruediv__ = _operator("fdiv", reflected=True)
    __and__ = _operator("", "and_")
    __or__ = _operator("", "or_")
    __xor__ = _operator("", "xor")
    __lshift__ = _operator("", "shl")
    __rshift__ = _operator("", "lshr")

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = value

    @property
    def element(self) -> Any:
        """The LLVM type of one lane."""
        return self.value.type.element

    def type_of(self, element: Any) -> Any:
        """Return the type of a vector of `element` that is as wide as this one."""
        return ir.VectorType(element, self.value.type.count)

    def wrap(self, value: Any) -> "Vector":
        """Return an LLVM value as a Vector that emits into the same function."""
        return Vector(self.builder, value)

    def like(self, other: "Vector | float") -> "Vector":
        """Return a number as a constant vector of this one's type. A Vector passes through."""
        if isinstance(other, Vector):
            return other
        lanes = [ir.Constant(self.element, other)] * self.value.type.count
        return self.wrap(ir.Constant(self.value.type, lanes))

    def broadcast(self, scalar: Any) -> "Vector":
        """Return a run-time scalar in every lane, at this vector's precision."""
        kind = self.value.type
        if scalar.type != kind.element:
            scalar = self.builder.fptrunc(scalar, kind.element)
        empty = ir.Constant(kind, ir.Undefined)
        first = self.builder.insert_element(empty, scalar, ir.IntType(32)(0))
        return self.wrap(self.builder.shuffle_vector(first, empty, self.type_of(WORD)(None)))

    def bits_as(self, element: Any) -> "Vector":
        """Return the same bits, read as another type."""
        return self.wrap(self.builder.bitcast(self.value, self.type_of(element)))

    def as_float(self, element: Any) -> "Vector":
        """Convert signed words or singles to floats of the given type."""
        convert = self.builder.sitofp if self.element == WORD else self.builder.fpext
        return self.wrap(convert(self.value, self.type_of(element)))

    def if_below(
        self, bound: "Vector | float", then: "Vector | float", otherwise: "Vector"
    ) -> "Vector":
        """Return `then` in the lanes that are below `bound`, and `otherwise` in the rest."""
        compare = self.builder.icmp_signed if self.element == WORD else self.builder.fcmp_ordered
        below = compare("<", self.value, self.like(bound).value)
        return self.wrap(self.builder.select(below, otherwise.like(then).value, otherwise.value))

    def intrinsic(self, name: str) -> "Vector":
        """Apply LLVM's own function of that name, such as "sqrt", to each lane."""
        kind, module = self.value.type, self.builder.module
        symbol = f"llvm.{name}.v{kind.count}f{32 if self.element == SINGLE else 64}"
        signature = ir.FunctionType(kind, [kind])
        function = module.globals.get(symbol) or ir.Function(module, signature, symbol)
        return self.wrap(self.builder.call(function, [self.value]))


def _fit(function: Callable[[Any], Any], degree: int, low: float, high: float) -> list[float]:
    """Return a near-minimax polynomial's coefficients, rounded to be the same on every machine."""
    fitted = Chebyshev.interpolate(function, degree, domain=[low, high]).convert(kind=Polynomial)
    return [float(np.float32(coefficient)) for coefficient in fitted.coef]


def _horner(coefficients: Sequence[float], value: Vector) -> Vector:
    """Evaluate a polynomial whose coefficients start with the constant term."""
    total = value.like(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * value + coefficient
    return total


# sin(πr) / r, as a polynomial in r².
_SINE = _fit(lambda square: np.pi * np.sinc(np.sqrt(square)), 4, 0, 0.25)
_POWER_OF_TWO = _fit(np.exp2, 5, -0.5, 0.5)
# 2^r = (even + r) / (even − r), where even is a function of r².
_RATIO = _fit(
    lambda square: np.sqrt(square) / np.tanh(np.sqrt(square) * np.log(2) / 2), 1, 0.06, 0.25
)
# ln((1 + r) / (1 − r)) / r, as a polynomial in r².
_LOGARITHM = _fit(lambda square: 2 * np.arctanh(np.sqrt(square)) / np.sqrt(square), 3, 0, 0.03)
# Adding this rounds a float to a whole number, which then sits in its lowest bits.
_ROUNDER = 1.5 * 2**23
# Arguments are cut off at these, so that the exponentials stay within single precision.
_EXP_LIMIT, _SIGMOID_LIMIT = 87.3, 83.0


def sine_of_half_turns(half_turns: Vector) -> Vector:
    """Return sin(π · half_turns), in single precision."""
    rounded = half_turns + _ROUNDER
    rest = half_turns - (rounded - _ROUNDER)
    value = rest * _horner(_SINE, rest * rest)
    # An odd number of whole half turns flips the sign, so its lowest bit goes to the sign bit.
    flipped: Vector = value.bits_as(WORD) ^ (rounded.bits_as(WORD) << 31)
    return flipped.bits_as(SINGLE)


def _in_octaves(value: Vector, factor: float, limit: float) -> tuple[Vector, Vector]:
    """Return 2ⁿ and a rest within ±½, where n + rest = factor · value, with value cut at ±limit."""
    value = value.if_below(-limit, -limit, value)
    value = value.if_below(limit, value, value.like(limit))
    biased = _ROUNDER + 127  # as a float's exponent is stored
    rounded = value * factor + biased
    return (rounded.bits_as(WORD) << 23).bits_as(SINGLE), value * factor - (rounded - biased)


def _exp(value: Vector) -> Vector:
    """Return exp(value) in single precision.

    The polynomial is summed in three independent parts, since a time step waits for the result.
    """
    scale, rest = _in_octaves(value, 1 / math.log(2), _EXP_LIMIT)
    low, middle, high = (_horner(_POWER_OF_TWO[at : at + 2], rest) for at in (0, 2, 4))
    square = rest * rest
    power: Vector = scale * (low + square * (middle + square * high))
    return power


def _sigmoid(value: Vector) -> Vector:
    """Return 1 / (1 + exp(−value)).

    It must divide anyway, so 2^rest is taken as a ratio, which needs fewer terms.
    """
    if value.element == DOUBLE:
        above, below = (0.0 - value).intrinsic("exp"), value.like(1.0)
    else:
        scale, rest = _in_octaves(value, -1 / math.log(2), _SIGMOID_LIMIT)
        even, odd = rest * rest + _RATIO[0] / _RATIO[1], 1 / _RATIO[1]
        above, below = scale * (even + rest * odd), even + rest * -odd
    result: Vector = below / (below + above)
    return result


def _log(value: Vector) -> Vector:
    """Return ln(value) in single precision, and NaN below zero."""
    # Splits the value into 2ⁿ times a mantissa between 1/√2 and √2.
    root_half, one = 0x3F3504F3, 0x3F800000  # the bits of 1/√2 and of 1
    shifted = value.bits_as(WORD) + (one - root_half)
    mantissa = ((shifted & 0x7FFFFF) + root_half).bits_as(SINGLE)
    exponent = ((shifted >> 23) - 127).as_float(SINGLE)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    result = exponent * math.log(2) + ratio * _horner(_LOGARITHM, ratio * ratio)
    return value.if_below(0.0, math.nan, result)


def _by_precision(name: str, single: Callable[[Vector], Vector]) -> Callable[[Vector], Vector]:
    """Return a function that applies `single` to singles, and LLVM's `name` to doubles."""
    return lambda value: single(value) if value.element == SINGLE else value.intrinsic(name)


exp = _by_precision("exp", _exp)
log = _by_precision("log", _log)

ON_VECTORS: Operations = {
    **ARITHMETIC,
    "exp": exp,
    "log": log,
    "sqrt": lambda value: value.intrinsic("sqrt"),
    "sin": _by_precision("sin", lambda value: sine_of_half_turns(value * (1 / math.pi))),
    "cos": _by_precision("cos", lambda value: sine_of_half_turns(value * (1 / math.pi) + 0.5)),
    "abs": lambda value: value.intrinsic("fabs"),
    "sign": lambda value: value.if_below(0.0, -1.0, (0.0 - value).if_below(0.0, 1.0, value * 0.0)),
    "sigmoid": _sigmoid,
    "softplus": lambda value: (
        value.if_below(0.0, 0.0, value) + log(1.0 + exp(0.0 - value.intrinsic("fabs")))
    ),
}
