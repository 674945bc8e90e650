"""Short vectors for numba, with arithmetic, comparison and bitwise operators.

They lower to LLVM's target-independent vector instructions. A CPU without wide registers runs
the same operations in pieces, so the results are the same on every CPU. Nothing here checks
bounds: callers pad their arrays.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

from ballistic.kernels.compress import COMPRESSED_AT_ONCE, compress
from ballistic.kernels.jit import step
from ballistic.kernels.target import HAS_AVX512

# Part of the samplers, since the generator has this many lanes on every CPU.
LANES = 8
# The singles in a wide vector. More than the registers hold would spill them to memory.
WIDE = 16 if HAS_AVX512 else 8
# A long vector takes several registers, whose work overlaps in a chain of dependent operations.
LONG = 32
_INT32 = ir.IntType(32)
# numba's annotations keep the typing context as a parameter, which callers do not pass.
intrinsic: Any = extending.intrinsic


class Vector(types.Type):
    """Numbers, or booleans, held in registers."""

    def __init__(self, dtype: types.Type, lanes: int = LANES) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(_INT32, len(order)), order)
    return builder.shuffle_vector(first, second, indices)


def _as_vector(context: Any, builder: Any, value: Any, given: types.Type, wanted: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(
        empty, context.cast(builder, value, given, wanted.dtype), _INT32(0)
    )
    return _shuffle(builder, first, empty, [0] * wanted.lanes)


def _define(op: Callable[..., Any], on_floats: str, on_integers: str) -> None:
    """Define a binary operator between vectors, or between a vector and a scalar."""
    compares = on_floats in ("<", ">", ">=")

    @type_callable(op)
    def infer(context: Any) -> Any:
        def result(left, right):  # type: ignore[no-untyped-def]  # numba compares signatures
            vectors = {side for side in (left, right) if isinstance(side, Vector)}
            if len(vectors) != 1:
                return None
            (vector,) = vectors
            return Vector(types.boolean, vector.lanes) if compares else vector

        return result

    @lower_builtin(op, Vector, Vector)
    @lower_builtin(op, Vector, types.Number)
    @lower_builtin(op, types.Number, Vector)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = next(side for side in signature.args if isinstance(side, Vector))
        left, right = (
            _as_vector(context, builder, value, given, vector)
            for value, given in zip(args, signature.args, strict=True)
        )
        floats = isinstance(vector.dtype, types.Float)
        if compares:
            compare = builder.fcmp_ordered if floats else builder.icmp_unsigned
            return compare(on_floats, left, right)
        return getattr(builder, on_floats if floats else on_integers)(left, right)


_define(operator.add, "fadd", "add")
_define(operator.sub, "fsub", "sub")
_define(operator.mul, "fmul", "mul")
_define(operator.truediv, "fdiv", "udiv")
_define(operator.and_, "and_", "and_")
_define(operator.or_, "or_", "or_")
_define(operator.xor, "xor", "xor")
_define(operator.lshift, "shl", "shl")
_define(operator.rshift, "lshr", "lshr")
_define(operator.lt, "<", "<")
_define(operator.gt, ">", ">")
_define(operator.ge, ">=", ">=")


def _address(
    context: Any, builder: Any, array_type: Any, array: Any, index: Any, lanes: int
) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Vector(array_type.dtype, lanes))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _loader(lanes: int) -> Any:
    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        """Return ``array[index : index + lanes]``."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, array, args[0], args[1], lanes), align=1)

        return Vector(array.dtype, lanes)(array, types.intp), emit

    return load


load = _loader(LANES)
load_wide = _loader(WIDE)
load_long = _loader(LONG)


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from ``array[index]`` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        target, start, values = args
        builder.store(
            values, _address(context, builder, array, target, start, vector.lanes), align=1
        )

    return types.void(array, types.intp, Vector(array.dtype, vector.lanes)), emit


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    """Return a vector with `scalar` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_vector(context, builder, args[0], scalar, signature.return_type)

    return Vector(scalar)(scalar), emit


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Choose between two vectors, lane by lane."""
    return chosen(mask, chosen, chosen), lambda context, builder, _, args: builder.select(*args)


@step
def larger(first: Any, second: Any) -> Any:
    return where(first > second, first, second)


@step
def smaller(first: Any, second: Any) -> Any:
    return where(first < second, first, second)


def _conversion(instruction: str, given: types.Type, made: types.Type) -> Any:
    @intrinsic
    def convert(_: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kind = context.get_value_type(signature.return_type)
            return getattr(builder, instruction)(args[0], kind)

        return Vector(made, vector.lanes)(Vector(given, vector.lanes)), emit

    return convert


bits_of = _conversion("bitcast", types.float32, types.uint32)
from_bits = _conversion("bitcast", types.uint32, types.float32)
#: For integers below 2^31.
as_singles = _conversion("sitofp", types.uint32, types.float32)
widen = _conversion("fpext", types.float32, types.float64)


@intrinsic
def from_halves(_: Any, low: Any, high: Any) -> Any:
    """Return the doubles whose first and second 32 bits in memory are in two vectors."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        order = [k // 2 + k % 2 * LANES for k in range(2 * LANES)]
        halves = _shuffle(builder, args[0], args[1], order)
        return builder.bitcast(halves, context.get_value_type(signature.return_type))

    return Vector(types.float64)(Vector(types.uint32), Vector(types.uint32)), emit


@intrinsic(prefer_literal=True)
def lagged(_: Any, previous: Any, current: Any, lag: Any) -> Any:
    """Return `current` as it was `lag` lanes earlier, in a series where it follows `previous`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = LANES - lag.literal_value
        return _shuffle(builder, args[0], args[1], list(range(first, first + LANES)))

    return current(current, current, lag), emit


@intrinsic
def pack_mask(_: Any, mask: Any) -> Any:
    """Return an integer whose bit k is lane k of a boolean vector."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.lanes)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def append(_: Any, array: Any, length: Any, vector: Any, lanes: Any) -> Any:
    """Write the lanes whose bits are set from ``array[length]`` on, and return the new length.

    It may overwrite `WIDE` entries, since a whole-vector store is far faster than a masked one
    on some CPUs.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target, end, values, chosen = args
        values, count = builder.bitcast(values, ir.VectorType(_INT32, WIDE)), COMPRESSED_AT_ONCE
        for first in range(0, WIDE, count):
            bits = builder.lshr(chosen, chosen.type(first))
            bits = builder.and_(bits, chosen.type((1 << count) - 1))
            piece = _shuffle(builder, values, values, list(range(first, first + count)))
            address = _address(context, builder, array, target, end, count)
            packed = compress(builder, piece, bits)
            builder.store(builder.bitcast(packed, address.type.pointee), address, align=1)
            end = builder.add(end, builder.ctpop(bits))
        return end

    return types.intp(array, types.intp, Vector(array.dtype, WIDE), types.int64), emit
