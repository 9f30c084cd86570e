"""Write a kernel as LLVM instructions, with Python's own `for` and operators.

A formula's instructions are emitted in place, so no source code is ever generated.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from llvmlite import ir

from discrete_control.compilation import SYMBOL
from discrete_control.dynamics.langevin import WIDTH
from discrete_control.dynamics.langevin.vector_math import Vector

COUNT = ir.IntType(64)  # the type of sizes and indices


class WalkerRows:
    """An array whose last axis has a walker in each of WIDTH columns."""

    def __init__(self, code: "Code", pointer: Any, kind: Any) -> None:
        self.code, self.pointer, self.kind = code, pointer, kind

    def at(self, *terms: Any) -> "WalkerRows":
        """Return a view of the array that starts further on, by the terms' product in elements."""
        builder, offset = self.code.builder, COUNT(1)
        for term in terms:
            offset = builder.mul(offset, COUNT(term) if isinstance(term, int) else term)
        return WalkerRows(self.code, builder.gep(self.pointer, [offset], inbounds=True), self.kind)

    def __getitem__(self, row: int) -> Vector:
        return Vector(self.code.builder, self.code.builder.load(self._row_pointer(row), align=4))

    def __setitem__(self, row: int, vector: Vector) -> None:
        self.code.builder.store(vector.value, self._row_pointer(row), align=4)

    def _row_pointer(self, row: int) -> Any:
        """Return a pointer to a row, typed as a vector."""
        return self.code.builder.bitcast(self.at(row * WIDTH).pointer, self.kind.as_pointer())


class Code:
    """An LLVM function that is being written. It works on `lanes` walkers at a time."""

    def __init__(self, kinds: Sequence[Any], lanes: int) -> None:
        self.module, self.lanes = ir.Module(), lanes
        function = ir.Function(self.module, ir.FunctionType(ir.VoidType(), kinds), SYMBOL)
        for argument in function.args:
            if argument.type.is_pointer:
                argument.add_attribute("noalias")
        self.arguments, self.builder = function.args, ir.IRBuilder(function.append_basic_block())

    def rows(self, pointer: Any) -> WalkerRows:
        """Return a pointer argument as an array whose rows are read and written as vectors."""
        return WalkerRows(self, pointer, ir.VectorType(pointer.type.pointee, self.lanes))

    def item(self, pointer: Any, index: Any) -> Any:
        """Emit a load of the single number `pointer[index]`."""
        index = COUNT(index) if isinstance(index, int) else index
        return self.builder.load(self.builder.gep(pointer, [index]))

    def loop(self, count: Any, stride: int = 1) -> Iterator[Any]:
        """Emit a loop from zero to below `count`, and yield its index.

        The body of a Python `for` over this runs once, and what it emits becomes the loop's body.
        """
        builder, entry = self.builder, self.builder.block
        head, body, end = (builder.append_basic_block() for _ in range(3))
        builder.branch(head)
        builder.position_at_end(head)
        index = builder.phi(COUNT)
        index.add_incoming(COUNT(0), entry)
        limit = COUNT(count) if isinstance(count, int) else count
        builder.cbranch(builder.icmp_signed("<", index, limit), body, end)
        builder.position_at_end(body)
        yield index
        index.add_incoming(builder.add(index, COUNT(stride)), builder.block)
        builder.branch(head)
        builder.position_at_end(end)

    def finish(self) -> Any:
        """End the function, and return the module that holds it."""
        self.builder.ret_void()
        return self.module
