"""The formula parser. A formula is data: nothing in it reaches Python's or sympy's evaluator."""

import math
import operator
import re
from collections.abc import Mapping

from discrete_control.errors import InputError
from discrete_control.models.expressions import FUNCTIONS, Algebra, Expression
from discrete_control.models.names import NAME, canonical_name

MAX_LENGTH = 2000
MAX_NESTING = 20

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|\*\*|[<>]=|\S")
_SPELLINGS = {"**": "^", "−": "-", "–": "-", "·": "*", "×": "*", "≤": "<=", "≥": ">="}
_SUMS = {"+": operator.add, "-": operator.sub}
_PRODUCTS = {"*": operator.mul, "/": operator.truediv}
_END = ""  # the token that stands for the end of the text


def parse_formula(
    text: str, names: Mapping[str, Expression], algebra: Algebra, comparisons: bool = False
) -> Expression:
    """Return the sympy expression for `text`, as `algebra` builds it.

    `names` gives the symbol or the float that each name stands for. With `comparisons`, the text
    may hold <, >, <= and >=.
    """
    return algebra.symbolic(_parse(text, names, algebra, comparisons))


def parse_constant(text: str, names: Mapping[str, float]) -> float:
    """Return the value of a formula in which every name stands for a number."""
    return float(_parse(text, names, Algebra(), comparisons=False))


def _parse(
    text: str, names: Mapping[str, Expression], algebra: Algebra, comparisons: bool
) -> Expression:
    """Return the expression for the whole text, which is a float if nothing in it varies."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"{len(text)} characters is past the limit of {MAX_LENGTH}")
    parser = _Parser(text, {"pi": math.pi, **names}, algebra, comparisons)
    expression = parser.comparison(depth=0)
    parser.expect(_END, "an operator")
    return expression


class _Parser:
    """A recursive-descent parser, with a method per level of precedence.

    Each such method takes `depth`, the number of levels of nesting around what it parses.
    """

    def __init__(
        self, text: str, names: Mapping[str, Expression], algebra: Algebra, comparisons: bool
    ) -> None:
        found = [(_SPELLINGS.get(m[0], m[0]), m.start() + 1) for m in _TOKEN.finditer(text)]
        # Each token and its place in the text, with the next one last.
        self.remaining = [(_END, len(text) + 1), *reversed(found)]
        self.names = names
        self.algebra = algebra
        self.allows_comparisons = comparisons  # not in an energy, which needs a derivative

    @property
    def upcoming(self) -> str:
        """Return the next token without taking it."""
        return self.remaining[-1][0]

    def take(self) -> str:
        """Remove the next token and return it."""
        return self.remaining.pop()[0]

    def expect(self, token: str, description: str) -> None:
        """Take `token`, or raise a syntax error which says that `description` was expected."""
        if self.upcoming != token:
            raise self.syntax_error(description)
        self.take()

    def syntax_error(self, expected: str) -> InputError:
        """Return the error that says what was expected, and which token stands there instead."""
        token, place = self.remaining[-1]
        found = repr(token) if token else "the end"
        return InputError(f"syntax error at character {place}: expected {expected}, found {found}")

    def comparison(self, depth: int) -> Expression:
        """Parse a sum, or a chain such as a < x < b, which is 1 where it holds and else 0."""
        left, factors = self.sum(depth), []
        while self.allows_comparisons and self.upcoming in ("<", ">", "<=", ">="):
            relation, right = self.take(), self.sum(depth)
            factors.append(self.algebra.compare(relation, left, right))
            left = right
        return self.algebra.combine(lambda *each: math.prod(each), *factors) if factors else left

    def sum(self, depth: int) -> Expression:
        """Parse products that are joined by + or -."""
        value = self.product(depth)
        while self.upcoming in _SUMS:
            value = self.algebra.combine(_SUMS[self.take()], value, self.product(depth))
        return value

    def product(self, depth: int) -> Expression:
        """Parse powers that are joined by * or /."""
        value = self.power(depth)
        while self.upcoming in _PRODUCTS:
            value = self.algebra.combine(_PRODUCTS[self.take()], value, self.power(depth))
        return value

    def power(self, depth: int) -> Expression:
        """Parse an operand with any signs before it and any exponent after it."""
        if depth > MAX_NESTING:
            raise InputError(f"its nesting is past the limit of {MAX_NESTING} levels")
        if self.upcoming in _SUMS:
            sign = operator.neg if self.take() == "-" else operator.pos
            return self.algebra.combine(sign, self.power(depth + 1))
        base = self.operand(depth)
        if self.upcoming != "^":
            return base
        self.take()
        return self.algebra.power(base, self.power(depth + 1))

    def operand(self, depth: int) -> Expression:
        """Parse a number, a name, a call, or a formula in parentheses."""
        if re.fullmatch(_NUMBER, self.upcoming):
            return self.algebra.combine(float, float(self.take()))
        if re.fullmatch(NAME, self.upcoming):
            name = canonical_name(self.take())
            return self.call(name, depth) if self.upcoming == "(" else self.look_up(name)
        self.expect("(", "a number, a name or '('")
        value = self.comparison(depth + 1)
        self.expect(")", "an operator or ')'")
        return value

    def look_up(self, name: str) -> Expression:
        """Return what a declared name stands for."""
        if name not in self.names:
            raise InputError(f"{name!r} is not declared; the names are {', '.join(self.names)}")
        return self.names[name]

    def call(self, name: str, depth: int) -> Expression:
        """Parse the arguments of the function `name`, and return it applied to them."""
        if name in self.names and name not in FUNCTIONS:
            raise self.syntax_error(f"an operator after {name!r}")
        if name not in FUNCTIONS:
            raise InputError(f"{name!r} is not a function; those are {', '.join(FUNCTIONS)}")
        arguments: list[Expression] = []
        while not arguments or self.upcoming == ",":
            self.take()
            arguments.append(self.comparison(depth + 1))
        self.expect(")", "an operator or ')'")
        return self.algebra.call(name, arguments)
