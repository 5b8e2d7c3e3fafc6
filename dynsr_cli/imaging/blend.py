"""Blend two output planes by a weight on the input grid."""

import numpy as np

from dynsr_cli.imaging.buffers import Plane, empty_like
from dynsr_cli.imaging.kernels import constant, kernel, over_rows, widen


def blended(first: Plane, second: Plane, share: Plane) -> Plane:
    """`first + share * (second - first)`, each share covering a square of pixels."""
    out = empty_like(first)
    side = constant(first.shape[1] // share.shape[1])
    over_rows(_blend, len(share), first.size // 4, first, second, share, side, out)
    return out


@kernel
def _blend(
    start: int, stop: int, first: Plane, second: Plane, share: Plane,
    side: tuple[int, ...], out: Plane,
) -> None:  # fmt: skip
    scale = len(side)
    line = np.empty(first.shape[1], np.float32)
    for y in range(start, stop):
        widen(share[y], scale, line)
        for row in range(y * scale, (y + 1) * scale):
            a, b, result = first[row], second[row], out[row]
            for x in range(len(line)):
                result[x] = a[x] + line[x] * (b[x] - a[x])
