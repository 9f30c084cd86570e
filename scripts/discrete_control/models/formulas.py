"""Parse a model's formulas, and compile each to a program."""

from collections.abc import Mapping, Sequence
from functools import reduce

import sympy

from discrete_control.errors import InputError, blame
from discrete_control.models.expressions import Algebra, Expression
from discrete_control.models.parser import parse_formula
from discrete_control.models.program import ON_ARRAYS, Program


class Formulas:
    """Parses formulas that share their names, and compiles them to programs.

    The programs take the variables, the controls, then the constants.
    """

    def __init__(
        self,
        variables: Sequence[str],
        controls: Sequence[str],
        parameters: Mapping[str, float | str],
    ) -> None:
        self.algebra = Algebra()
        self.variables = [sympy.Symbol(f"x{index or ''}") for index in range(len(variables))]
        self.controls = [sympy.Symbol(f"u{index}") for index in range(len(controls))]
        self.names = dict(zip([*variables, *controls], self.variables + self.controls, strict=True))
        for name, value in parameters.items():
            self.names[name] = self.parse(name, value) if isinstance(value, str) else float(value)

    def parse(
        self, key: str, text: str | float, unit: float = 1.0, comparisons: bool = False
    ) -> Expression:
        """Return the expression for `text`, divided by `unit`. `key` names it in messages."""
        with blame(key):
            expression = parse_formula(str(text), self.names, self.algebra, comparisons)
        return expression if unit == 1 else expression * self.algebra.symbolic(1 / unit)

    def compiled(self, *groups: list[Expression]) -> tuple[tuple[float, ...], list[Program]]:
        """Return the constants, and a program for each group of expressions."""
        inputs = [*self.variables, *self.controls, *self.algebra.constants]
        # A first pass finds the numbers that differentiation brought in, which become inputs too.
        numbers: list[Expression] = []
        for group in groups:
            _Assembler(inputs, numbers, self.variables).assemble(group)
        programs = [_Assembler(inputs, numbers, self.variables).assemble(group) for group in groups]
        return (*self.algebra.constants.values(), *map(float, numbers)), programs


class _Assembler:
    """Lists expressions as instructions, computing each shared part once.

    A slot is the index of an input or of an instruction's result.
    """

    def __init__(
        self, inputs: list[Expression], numbers: list[Expression], moving: Sequence[Expression]
    ) -> None:
        self.moving = moving  # the variables, which change at every time step of a simulation
        self.numbers = numbers  # the plain numbers met so far; all assemblers share this list
        self.slots = {value: slot for slot, value in enumerate([*inputs, *numbers])}
        self.first_result = len(self.slots)
        self.instructions: dict[tuple[str, tuple[int, ...]], int] = {}

    def assemble(self, expressions: list[Expression]) -> Program:
        """Return the program whose outputs are these expressions."""
        outputs = tuple(self.slot(expression) for expression in expressions)
        return Program(tuple(self.instructions), outputs)

    def emit(self, name: str, *arguments: int) -> int:
        """Add an instruction, unless it is already listed, and return its result's slot."""
        following = self.first_result + len(self.instructions)
        return self.instructions.setdefault((name, arguments), following)

    def slot(self, value: Expression) -> int:
        """Return the slot that holds `value`, which is computed first if it is new."""
        if value not in self.slots:
            self.slots[value] = self.compute(value)
        return self.slots[value]

    def compute(self, value: Expression) -> int:
        """Add the instructions for `value`, and return its slot.

        A new number is only noted, and gets its real slot in the second pass.
        """
        if value.is_number and value.is_real:
            self.numbers.append(value)
            return 0
        if value.is_Add:
            first, *rest = self.fixed_first(value.args)
            return reduce(self.accumulate, rest, self.slot(first))
        if value.is_Mul or value.is_Pow:
            return self.product(self.fixed_first(sympy.Mul.make_args(value)))
        if value.func.__name__ not in ON_ARRAYS:
            raise InputError("energy: it or its derivative is not a finite real number")
        return self.emit(value.func.__name__, self.slot(value.args[0]))

    def accumulate(self, total: int, term: Expression) -> int:
        """Return the slot of the sum of the slot `total` and the expression `term`."""
        if term.as_coeff_Mul()[0] == -1:
            return self.emit("subtract", total, self.slot(-term))
        return self.emit("add", total, self.slot(term))

    def product(self, factors: list[Expression]) -> int:
        """Return the slot of the factors' product. One with a negative exponent divides."""
        total = None
        for factor in factors:
            base, exponent = factor.args if factor.is_Pow else (factor, sympy.Integer(1))
            term = self.power(self.slot(base), abs(exponent))
            if exponent < 0:
                total = self.emit(
                    "divide", self.slot(sympy.S.One) if total is None else total, term
                )
            else:
                total = term if total is None else self.emit("multiply", total, term)
        assert total is not None
        return total

    def power(self, base: int, exponent: Expression) -> int:
        """Return the slot of the slot `base` raised to a positive rational exponent."""
        if exponent == 1:
            return base
        if exponent.q == 2:  # q is the denominator
            return self.power(self.emit("sqrt", base), 2 * exponent)
        if exponent.q > 2:
            logarithm = self.emit("log", base)
            return self.emit("exp", self.emit("multiply", self.slot(exponent), logarithm))
        half = self.power(base, exponent // 2)
        square = self.emit("multiply", half, half)
        return self.emit("multiply", square, base) if exponent % 2 else square

    def fixed_first(self, terms: Sequence[Expression]) -> list[Expression]:
        """Return the terms, with those first that hold no moving variable.

        A compiler can then compute that part once, outside a simulation's loop over time.
        """
        return sorted(terms, key=lambda term: term.has(*self.moving))
