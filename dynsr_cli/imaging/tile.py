"""Resample around one input pixel with explicit vector instructions.

The compiler does not vectorise a warp by itself, since each tile reads from its own place.
Inside a tile the reads are contiguous and share their weights, so each row is one vector.
Arrays are contiguous float32, addressed by flat offsets and not checked.
"""

from functools import reduce
from typing import Any

from numba import types
from numba.core import cgutils

from dynsr_cli.imaging.vectors import FAST, instruction, picked, vector_pointer

TABLE_ROW = 8  # floats for each position between two pixels


@instruction
def resample_tile(
    _typing: Any, source: Any, source_at: Any, source_stride: Any, table: Any, down_at: Any,
    across_at: Any, target: Any, target_at: Any, target_stride: Any, side: Any, taps: Any,
) -> Any:  # fmt: skip
    """`target[y, x] = sum of down[i] * across[j] * source[y + i, x + j]`.

    A row of the table is a zero, the weights, and more zeros. `side` and `taps` come from
    `constant`. Source rows are read as wide as the next power of two, and at least four.
    """
    size, count = side.count, taps.count
    span = size + count - 1
    lanes = max(1 << (span - 1).bit_length(), 4)

    def generate(*code: Any) -> Any:
        at = _Operands(*code)
        rows = [at.load(0, 1, lanes, row=y) for y in range(span)]
        down = [at.weight(3, 4, 1 + t, lanes) for t in range(count)]
        lines = [at.weighted_sum(down, rows[y : y + count]) for y in range(size)]
        if size == 2:  # half the shuffles of the general way
            both = at.sums_of_products(lines, [at.load(3, 5, lanes, column=c) for c in (1, 0)])
            results = [picked(at.builder, both, pair) for pair in ([0, 1], [2, 3])]
        else:
            across = [at.weight(3, 5, 1 + t, size) for t in range(count)]
            shifts = [list(range(t, t + size)) for t in range(count)]
            results = [
                at.weighted_sum(across, [picked(at.builder, line, shift) for shift in shifts])
                for line in lines
            ]
        for y, result in enumerate(results):
            at.builder.store(result, at.pointer(6, 7, size, row=y), align=4)
        return at.context.get_dummy_value()

    index = types.intp
    arguments = (source, index, index, table, index, index, target, index, index, side, taps)
    return types.void(*arguments), generate


@instruction
def value_and_slopes(
    _typing: Any, source: Any, source_at: Any, source_stride: Any, table: Any, down_at: Any,
    across_at: Any,
) -> Any:  # fmt: skip
    """From 4x4 pixels. A row of the table is four weights, then their derivatives."""
    result = types.UniTuple(types.float32, 3)

    def generate(*code: Any) -> Any:
        at = _Operands(*code)
        rows = [at.load(0, 1, 4, row=y) for y in range(4)]
        downs = ([at.weight(3, 4, first + t, 4) for t in range(4)] for first in (0, 4))
        lines = [at.weighted_sum(down, rows) for down in downs]
        sums = at.sums_of_products(lines, [at.load(3, 5, 4, column=first) for first in (0, 4)])
        parts = [at.builder.extract_element(sums, cgutils.int32_t(lane)) for lane in range(3)]
        return at.context.make_tuple(at.builder, result, parts)

    return result(source, types.intp, types.intp, table, types.intp, types.intp), generate


class _Operands:
    """An array and an offset are named by their places among the arguments; a stride follows."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self._kinds, self._values = signature.args, values

    def pointer(self, array: int, at: int, lanes: int, row: int = 0, column: int = 0) -> Any:
        builder, values = self.builder, self._values
        data = self.context.make_array(self._kinds[array])(
            self.context, builder, values[array]
        ).data
        offset = builder.add(values[at], cgutils.intp_t(column))
        if row:
            offset = builder.add(offset, builder.mul(values[at + 1], cgutils.intp_t(row)))
        return vector_pointer(builder, builder.gep(data, [offset]), lanes)

    def load(self, array: int, at: int, lanes: int, row: int = 0, column: int = 0) -> Any:
        return self.builder.load(self.pointer(array, at, lanes, row, column), align=4)

    def weight(self, array: int, at: int, column: int, lanes: int) -> Any:
        return picked(self.builder, self.load(array, at, 1, column=column), [0] * lanes)

    def weighted_sum(self, weights: list[Any], vectors: list[Any]) -> Any:
        pairs = zip(weights, vectors, strict=True)
        products = (self.builder.fmul(weight, vector, flags=FAST) for weight, vector in pairs)
        return reduce(lambda total, more: self.builder.fadd(total, more, flags=FAST), products)

    def sums_of_products(self, firsts: list[Any], seconds: list[Any]) -> Any:
        """The four dot products of two vectors with two others, by transposing as it adds."""
        builder, lanes = self.builder, firsts[0].type.count

        def halved(first: Any, second: Any, pattern: tuple[int, ...]) -> Any:
            low = [group + lane for group in range(0, lanes, 4) for lane in pattern]
            high = [lane + 2 for lane in low]
            return builder.fadd(*(picked(builder, first, half, second) for half in (low, high)))

        a, b, c, d = (builder.fmul(first, second) for first in firsts for second in seconds)
        upper, lower = (halved(p, q, (0, lanes, 1, lanes + 1)) for p, q in ((a, b), (c, d)))
        sums = halved(upper, lower, (0, 1, lanes, lanes + 1))
        groups = (picked(builder, sums, list(range(at, at + 4))) for at in range(0, lanes, 4))
        return reduce(builder.fadd, groups)
