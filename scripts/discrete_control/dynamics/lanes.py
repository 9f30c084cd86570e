"""Two numba types: a vector with a walker in each lane, and a formula.

A formula's instructions are part of its type, so numba compiles and caches a kernel per formula
with the formula inlined, and no source code is ever generated.
"""

import hashlib
import operator
from collections.abc import Callable
from typing import Any

from numba import extending, types
from numba.core import cgutils

from discrete_control.dynamics.vector_math import DOUBLES, ON_VECTORS, SINGLES, WIDTH, Vector
from discrete_control.system.program import Program

# Marks a function of numba types that returns a signature and the code to emit for it.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, precision: Any) -> None:
        self.kind = SINGLES if precision == types.float32 else DOUBLES
        super().__init__(f"Lanes({precision})")


class ProgramType(types.Opaque):  # type: ignore[misc]
    def __init__(self, program: Program) -> None:
        self.program = program
        super().__init__(f"Program({hashlib.sha256(repr(program).encode()).hexdigest()[:24]})")


extending.register_model(Lanes)(
    lambda manager, lanes: extending.models.PrimitiveModel(manager, lanes, lanes.kind)
)
extending.register_model(ProgramType)(extending.models.OpaqueModel)
extending.typeof_impl.register(Program)(lambda program, _: ProgramType(program))
extending.unbox(ProgramType)(lambda _, __, c: extending.NativeValue(c.context.get_dummy_value()))


def row_pointer(
    context: Any, builder: Any, array_type: Any, array: Any, row: int, kind: Any
) -> Any:
    """Where a row of a contiguous array with WIDTH columns starts."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(cgutils.gep(builder, data, row * WIDTH), kind.as_pointer())


@intrinsic
def load(_: Any, array: Any) -> Any:
    """load(row) puts WIDTH floats into lanes."""
    lanes = Lanes(array.dtype)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = row_pointer(context, builder, array, values[0], 0, lanes.kind)
        return builder.load(pointer, align=4, typ=lanes.kind)

    return lanes(array), emit


@intrinsic
def store(_: Any, array: Any, rows: Any) -> Any:
    """store(array, rows) writes a tuple of lanes to consecutive rows."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        for row, vector in enumerate(cgutils.unpack_tuple(builder, values[1])):
            pointer = row_pointer(context, builder, array, values[0], row, vector.type)
            builder.store(vector, pointer, align=4)
        return context.get_dummy_value()

    return types.none(array, rows), emit


@intrinsic
def evaluate(_: Any, formula: Any, lanes: Any, inputs: Any) -> Any:
    """evaluate(program, x, inputs) gives a tuple with the program's outputs."""
    outputs = types.UniTuple(lanes, len(formula.program.outputs))

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        x = Vector(builder, values[1])
        fixed = map(x.broadcast, cgutils.unpack_tuple(builder, values[2]))
        results = formula.program.run([x, *fixed], ON_VECTORS)
        return context.make_tuple(builder, outputs, [result.value for result in results])

    return outputs(formula, lanes, inputs), emit


def _teach(operation: Callable[[Any, Any], Any]) -> None:
    """Allow `lanes op lanes` and `lanes op float` in compiled code."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
            first = Vector(builder, values[0])
            second = first.wrap(values[1]) if right == left else first.broadcast(values[1])
            return operation(first, second).value

        return left(left, right), emit

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        return (lambda left, right: apply(left, right)) if isinstance(left, Lanes) else None

    extending.overload(operation)(choose)


for _operation in (operator.add, operator.sub, operator.mul):
    _teach(_operation)
