"""Resample one small square tile with explicit vector instructions.

The compiler does not vectorise a warp by itself, since each tile reads from its own place.
Inside a tile the reads are contiguous and share their weights, so each row is one vector.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FAST = ("fast",)


@intrinsic
def _resample_tile(  # type: ignore[no-untyped-def]
    _typing, source, source_at, source_stride, table, down_at, across_at,
    target, target_at, target_stride, side, taps,
):  # fmt: skip
    """`target[y, x] = sum of table[down_at + i] * table[across_at + j] * source[y + i, x + j]`.

    Arrays are contiguous float32, addressed by flat offsets and not checked. `side` and `taps`
    come from `constant`. Source rows are read as wide as the next power of two.
    """
    size, count = side.count, taps.count
    span = size + count - 1
    lanes = 1 << (span - 1).bit_length()
    signature = types.void(
        source, source_at, source_stride, table, down_at, across_at,
        target, target_at, target_stride, side, taps,
    )  # fmt: skip

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def address(array: int, at: int, rows: int = 0, columns: int = 0) -> Any:
            data = context.make_array(signature.args[array])(context, builder, values[array]).data
            offset = builder.add(values[at], cgutils.intp_t(columns))
            if rows:
                offset = builder.add(offset, builder.mul(values[at + 1], cgutils.intp_t(rows)))
            return builder.gep(data, [offset])

        def vector_at(pointer: Any, lanes: int) -> Any:
            return builder.bitcast(pointer, ir.VectorType(ir.FloatType(), lanes).as_pointer())

        def pick(vector: Any, lanes: list[int]) -> Any:
            mask = ir.Constant(ir.VectorType(cgutils.int32_t, len(lanes)), lanes)
            return builder.shuffle_vector(vector, vector, mask)

        def load(pointer: Any, lanes: int) -> Any:
            return builder.load(vector_at(pointer, lanes), align=4)

        def weighted_sum(weights: list[Any], vectors: list[Any]) -> Any:
            total, *rest = (
                builder.fmul(weight, vector, flags=_FAST)
                for weight, vector in zip(weights, vectors, strict=True)
            )
            for product in rest:
                total = builder.fadd(total, product, flags=_FAST)
            return total

        down, across = (
            [pick(load(address(3, at, 0, t), 1), [0] * width) for t in range(count)]
            for at, width in ((4, lanes), (5, size))
        )
        rows = [load(address(0, 1, y), lanes) for y in range(span)]
        for y in range(size):
            line = weighted_sum(down, rows[y : y + count])
            shifted = [pick(line, list(range(t, t + size))) for t in range(count)]
            builder.store(weighted_sum(across, shifted), vector_at(address(6, 7, y), size), align=4)
        return context.get_dummy_value()

    return signature, generate


resample_tile: Any = _resample_tile  # kernels call it without its first argument
