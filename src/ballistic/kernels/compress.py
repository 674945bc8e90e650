"""Move the chosen lanes of a vector to its front, in the way that suits the CPU.

``compress(builder, values, bits)`` emits the code for `COMPRESSED_AT_ONCE` lanes of 32 bits. The
lanes behind the chosen ones are left undefined.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from ballistic.kernels.target import HAS_AVX512, HAS_NEON

_BYTE, _INT32 = ir.IntType(8), ir.IntType(32)


def _look_up(builder: Any, name: str, rows: list[list[int]], row: Any) -> Any:
    """Return one row of a constant table of bytes."""
    kind = ir.VectorType(_BYTE, len(rows[0]))
    if (table := builder.module.globals.get(name)) is None:
        entries = ir.Constant(ir.ArrayType(kind, len(rows)), [kind(each) for each in rows])
        table = cgutils.global_constant(builder.module, name, entries)
    return builder.load(builder.gep(table, [_INT32(0), row]))


def _orders(lanes: int) -> list[list[int]]:
    """Return, for each mask, the lanes whose bits are set and then the others."""
    return [sorted(range(lanes), key=lambda k: ~mask >> k & 1) for mask in range(1 << lanes)]


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _by_instruction(builder: Any, values: Any, bits: Any) -> Any:
    """Only for AVX-512: elsewhere LLVM makes this slow, and with ARM's SVE it loses lanes."""
    mask = builder.bitcast(builder.trunc(bits, ir.IntType(16)), ir.VectorType(ir.IntType(1), 16))
    name = "llvm.experimental.vector.compress.v16i32"
    return _call(builder, name, values, mask, values.type(ir.Undefined))


def _by_lanes(builder: Any, values: Any, bits: Any) -> Any:
    """Pick the lanes in an order from a table, which is one permute with AVX2."""
    order = _look_up(builder, "lane_orders", _orders(8), bits)
    order, packed = builder.zext(order, values.type), values
    for k in map(_INT32, range(8)):
        picked = builder.extract_element(values, builder.extract_element(order, k))
        packed = builder.insert_element(packed, picked, k)
    return packed


def _by_bytes(builder: Any, values: Any, bits: Any) -> Any:
    """NEON permutes only bytes, in registers of four lanes."""
    rows = [[4 * lane + byte for lane in order for byte in range(4)] for order in _orders(4)]
    order = _look_up(builder, "byte_orders", rows, bits)
    raw = builder.bitcast(values, order.type)
    packed = _call(builder, "llvm.aarch64.neon.tbl1.v16i8", raw, order)
    return builder.bitcast(packed, values.type)


if HAS_AVX512:
    compress, COMPRESSED_AT_ONCE = _by_instruction, 16
elif HAS_NEON:
    compress, COMPRESSED_AT_ONCE = _by_bytes, 4
else:
    compress, COMPRESSED_AT_ONCE = _by_lanes, 8
