"""A whole float32 row as one value inside a kernel.

A loop over an array of unknown length keeps its sums in memory. A `Vector` has its width in its type,
so LLVM keeps it in SIMD registers, whichever the processor has. The price is one compilation per
width, which is why rows are padded to a few widths.

In a kernel, vectors and numbers mix under `+`, `-`, `*` and `/`.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from solver.arrays import Floats

WIDTHS = (16, 32, 48, 64, 96, 128)
LANE = 16  # float32 values in a cache line

AHEAD = np.uint64(12)  # entries: far enough for a prefetch to hide a miss of the core's own cache

Lanes = tuple[int, ...]  # only its length counts, which Numba knows at compile time

_FLAGS = ("reassoc", "contract", "nsz")
_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_LANE = ir.VectorType(_FLOAT, LANE)


def padded_width(width: int) -> int:
    return next((each for each in WIDTHS if each >= width), -(-width // 64) * 64)


def lanes_of(table: Floats) -> Lanes:
    return (0,) * int(table.shape[-1] // LANE)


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


class Vector(types.Type):
    """A run of lanes. As one long LLVM vector, widths such as 48 and 96 run ten times slower."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"Vector{lanes * LANE}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.ArrayType(_LANE, vector.lanes))  # type: ignore[no-untyped-call]


def _instruction(typing: Callable[..., Any]) -> Callable[..., Any]:
    """`typing(context, *argument_types)` returns the call's signature and a function that emits its code."""
    compiled: Callable[..., Any] = intrinsic(typing)
    return compiled


def _is_table(table: Any) -> bool:
    return bool(table.dtype == types.float32 and table.ndim == 2 and table.layout == "C")


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any, lanes: int) -> list[Any]:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    first = builder.gep(builder.bitcast(table.data, _LANE.as_pointer()), [builder.mul(row, row.type(lanes))])
    return [builder.gep(first, [_INT(lane)]) for lane in range(lanes)]


def _lanes(context: Any, builder: Any, value: Any, kind: Any, count: int) -> list[Any]:
    """A vector's lanes, or a number repeated in as many."""
    if isinstance(kind, Vector):
        return list(cgutils.unpack_tuple(builder, value))
    first = builder.insert_element(_LANE(None), context.cast(builder, value, kind, types.float32), _INT(0))
    return [builder.shuffle_vector(first, first, ir.VectorType(_INT, LANE)(None))] * count


@_instruction
def zeros(_: Any, lanes: Any) -> Any:
    return Vector(len(lanes))(lanes), lambda *_: ir.ArrayType(_LANE, len(lanes))(None)


@_instruction
def load(_: Any, table: Any, row: Any, lanes: Any) -> Any:
    """`table[row]`, for a row from 0."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments, len(lanes))
        return cgutils.pack_array(builder, [builder.load(address, align=4) for address in addresses])

    return (Vector(len(lanes))(table, row, lanes), emit) if _is_table(table) else None


def _emit_prefetch(builder: Any, address: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [_LANE.as_pointer(), _INT, _INT, _INT])
    fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    lane = builder.bitcast(address, _LANE.as_pointer())
    builder.call(fetch, [lane, _INT(0), _INT(3), _INT(1)])  # to read, soon, as data


@_instruction
def prefetch(_: Any, table: Any, row: Any, lanes: Any) -> Any:
    """Start bringing `table[row]` into the cache."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for address in _addresses(context, builder, signature, arguments, len(lanes)):
            _emit_prefetch(builder, address)

    return (types.none(table, row, lanes), emit) if _is_table(table) else None


@_instruction
def prefetch_entry(_: Any, flat: Any, place: Any) -> Any:
    """Start bringing the cache line of `flat[place]` into the cache. The place may be past the end."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        _emit_prefetch(builder, builder.gep(data, [arguments[1]]))

    return types.none(flat, types.intp), emit


@_instruction
def store(_: Any, table: Any, row: Any, vector: Any) -> Any:
    """`table[row] = vector`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for lane, address in enumerate(_addresses(context, builder, signature, arguments, vector.lanes)):
            builder.store(builder.extract_value(arguments[2], lane), address, align=4)

    return (types.none(table, row, vector), emit) if _is_table(table) else None


@_instruction
def unit_bias(_: Any, vector: Any) -> Any:
    """The vector with 1 at position 0: what the other side's vector, bias included, is multiplied by."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(builder.extract_value(arguments[0], 0), _FLOAT(1), _INT(0))
        return builder.insert_value(arguments[0], first, 0)

    return vector(vector), emit


@_instruction
def total(_: Any, vector: Any) -> Any:
    """The sum of the vector's entries."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        folded = reduce(partial(builder.fadd, flags=_FLAGS), cgutils.unpack_tuple(builder, arguments[0]))
        kind = ir.FunctionType(_FLOAT, [_FLOAT, _LANE])
        add_up = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{LANE}f32")
        return builder.call(add_up, [_FLOAT(0), folded], fastmath=_FLAGS)

    return types.float32(vector), emit


@_instruction
def maximum(_: Any, left: Any, right: Any) -> Any:
    """The larger of two vectors' entries, place by place."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(*(cgutils.unpack_tuple(builder, each) for each in arguments), strict=True)
        larger = [builder.select(builder.fcmp_ordered(">", a, b), a, b) for a, b in pairs]
        return cgutils.pack_array(builder, larger)

    return left(left, right), emit


@_instruction
def is_positive(_: Any, vector: Any) -> Any:
    """1 where the vector is above zero, and 0 elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = cgutils.unpack_tuple(builder, arguments[0])
        tests = (builder.fcmp_ordered(">", lane, _LANE(None)) for lane in lanes)
        return cgutils.pack_array(builder, [builder.uitofp(test, _LANE) for test in tests])

    return vector(vector), emit


@_instruction
def add_four(_: Any, flat: Any, place: Any, four: Any, factor: Any) -> Any:
    """`flat[place : place + 4] += factor * four`, for a tuple of four float32, as one instruction."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.VectorType(_FLOAT, 4)
        terms, factors = kind(None), kind(None)
        for index, value in enumerate(cgutils.unpack_tuple(builder, arguments[2])):
            terms = builder.insert_element(terms, value, _INT(index))
            factors = builder.insert_element(factors, arguments[3], _INT(index))
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer())
        product = builder.fmul(terms, factors, flags=_FLAGS)
        builder.store(builder.fadd(builder.load(address, align=4), product, flags=_FLAGS), address, align=4)

    return types.none(flat, types.intp, types.UniTuple(types.float32, 4), types.float32), emit


def _define(name: str, *operators: Callable[..., Any]) -> None:
    @_instruction
    def apply(_: Any, left: Any, right: Any) -> Any:
        vector = left if isinstance(left, Vector) else right

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            operands = [_lanes(context, builder, value, kind, vector.lanes) for value, kind in pairs]
            return cgutils.pack_array(
                builder, list(map(partial(getattr(builder, name), flags=_FLAGS), *operands))
            )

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
