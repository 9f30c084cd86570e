"""A formula as a list of arithmetic instructions, which runs on arrays or in compiled code."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from discrete_control.arrays import Floats

Operations = Mapping[str, Callable[..., Any]]

ARITHMETIC: Operations = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
}

ON_ARRAYS: Operations = {
    **ARITHMETIC,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "abs": np.abs,
    "sign": np.sign,
    "sigmoid": lambda value: 1 / (1 + np.exp(-value)),
    "softplus": lambda value: np.maximum(value, 0) + np.log1p(np.exp(-np.abs(value))),
}


@dataclass(frozen=True)
class Program:
    """Instructions, each of which reads numbered slots and fills the next free one.

    The inputs fill the first slots, and `outputs` lists the slots of the results.
    """

    instructions: tuple[tuple[str, tuple[int, ...]], ...]
    outputs: tuple[int, ...]

    def run(self, inputs: Sequence[Any], operations: Operations = ON_ARRAYS) -> list[Any]:
        """Return the outputs for these inputs, with each instruction done by `operations`."""
        slots = list(inputs)
        for name, arguments in self.instructions:
            slots.append(operations[name](*[slots[index] for index in arguments]))
        return [slots[index] for index in self.outputs]

    def tabulate(self, variables: Floats, points: Floats, constants: Sequence[float]) -> Floats:
        """Return the outputs as [output, point, place], for every pair of a point and a place.

        The inputs are `variables[variable, place]`, the controls `points[point, control]`, and the
        constants, in that order.
        """
        variables = np.atleast_2d(variables)
        values = np.empty((len(self.outputs), len(points), variables.shape[1]))
        inputs = [*variables, *points.T[:, :, None], *np.array(constants)]
        # Overflow far from the wells is harmless, and callers check the rest.
        with np.errstate(all="ignore"):
            for index, output in enumerate(self.run(inputs)):
                values[index] = output
        return values
