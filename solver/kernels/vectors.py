"""A whole float32 row as one value inside a kernel.

A loop over an array of unknown length keeps its sums in memory. A `Vector` has its width in its type,
so LLVM keeps it in SIMD registers, whichever the processor has. The price is one compilation per
width, which is why rows are padded to a few widths.

In a kernel, vectors and numbers mix under `+`, `-`, `*` and `/`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from solver.arrays import Floats

WIDTHS = (16, 32, 48, 64, 96, 128)
LANE = 16  # float32 values in a cache line

Lanes = tuple[int, ...]  # only its length counts, which Numba knows at compile time

_FLAGS = ("reassoc", "contract", "nsz")
_FLOAT, _INT = ir.FloatType(), ir.IntType(32)


def padded_width(width: int) -> int:
    return next((each for each in WIDTHS if each >= width), -(-width // 64) * 64)


def lanes_of(table: Floats) -> Lanes:
    return (0,) * (table.shape[-1] // LANE)


def as_table(array: Floats, fill: float = 0.0) -> Floats:
    """The array as kernels want it: float32, padded with `fill`, every row starting a cache line."""
    count, width = array.shape
    if (
        array.dtype == np.float32
        and array.flags.carray
        and width == padded_width(width)
        and not _misalignment(array)
    ):
        return array
    table = empty_table(count, padded_width(width))
    table[:, :width], table[:, width:] = array, fill
    return table


def empty_table(count: int, width: int) -> Floats:
    memory = np.empty(count * width + LANE, np.float32)
    skip = -_misalignment(memory) % LANE
    return memory[skip : skip + count * width].reshape(count, width)


def _misalignment(array: Floats) -> int:
    return int(array.ctypes.data) // 4 % LANE


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_FLOAT, vector.width))


def _instruction(typing: Callable[..., Any]) -> Callable[..., Any]:
    """`typing(context, *argument_types)` returns the call's signature and a function that emits its code."""
    compiled: Callable[..., Any] = intrinsic(typing)
    return compiled


def _is_table(table: Any) -> bool:
    return bool(table.dtype == types.float32 and table.ndim == 2 and table.layout == "C")


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Vector) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    first = builder.gep(table.data, [builder.mul(row, row.type(vector.width))])
    return builder.bitcast(first, context.get_value_type(vector).as_pointer())


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if kind == vector:
        return value
    blank = context.get_value_type(vector)(None)
    first = builder.insert_element(blank, context.cast(builder, value, kind, types.float32), _INT(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(_INT, vector.width)(None))


@_instruction
def zeros(_: Any, lanes: Any) -> Any:
    vector = Vector(LANE * len(lanes))
    return vector(lanes), lambda context, *_: context.get_value_type(vector)(None)


@_instruction
def load(_: Any, table: Any, row: Any, lanes: Any) -> Any:
    """`table[row]`, for a row from 0."""
    vector = Vector(LANE * len(lanes))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, vector), align=4)

    return (vector(table, row, lanes), emit) if _is_table(table) else None


@_instruction
def store(_: Any, table: Any, row: Any, vector: Any) -> Any:
    """`table[row] = vector`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, vector), align=4)

    return (types.none(table, row, vector), emit) if _is_table(table) else None


@_instruction
def unit_bias(_: Any, vector: Any) -> Any:
    """The vector with 1 at position 0: what the other side's vector, bias included, is multiplied by."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.insert_element(arguments[0], _FLOAT(1), _INT(0))

    return vector(vector), emit


@_instruction
def total(_: Any, vector: Any) -> Any:
    """The sum of the vector's entries."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def part(start: int) -> Any:
            places = ir.VectorType(_INT, LANE)(list(range(start, start + LANE)))
            return builder.shuffle_vector(arguments[0], arguments[0], places)

        # Adding lane by lane first lets a product fuse with the additions.
        folded = part(0)
        for start in range(LANE, vector.width, LANE):
            folded = builder.fadd(folded, part(start), flags=_FLAGS)
        kind = ir.FunctionType(_FLOAT, [_FLOAT, folded.type])
        reduce = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{LANE}f32")
        return builder.call(reduce, [_FLOAT(0), folded], fastmath=_FLAGS)

    return types.float32(vector), emit


def _define(name: str, *operators: Callable[..., Any]) -> None:
    @_instruction
    def apply(_: Any, left: Any, right: Any) -> Any:
        vector = left if isinstance(left, Vector) else right

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            operands = [_spread(context, builder, value, kind, vector) for value, kind in pairs]
            return getattr(builder, name)(*operands, flags=_FLAGS)

        return vector(left, right), emit

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba wants it spelled as the lambda is
        if isinstance(left, Vector) or isinstance(right, Vector):
            return lambda left, right: apply(left, right)
        return None

    for each in operators:
        overload(each)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)
