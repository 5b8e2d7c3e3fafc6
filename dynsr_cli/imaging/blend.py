"""Blend two output planes by a weight on the input grid."""

from dynsr_cli.imaging.buffers import Plane, empty_like
from dynsr_cli.imaging.kernels import constant, kernel, over_rows, widen
from dynsr_cli.imaging.vectors import LANES, read, scratch, write


def blended(first: Plane, second: Plane, share: Plane, out: Plane | None = None) -> Plane:
    """`first + share * (second - first)`, each share covering a square of pixels.

    `out` may be one of the inputs.
    """
    out = empty_like(first) if out is None else out
    side = constant(first.shape[1] // share.shape[1])
    over_rows(_blend, len(share), first.size // 4, first, second, share, side, out)
    return out


@kernel
def _blend(
    start: int, stop: int, first: Plane, second: Plane, share: Plane,
    side: tuple[int, ...], out: Plane,
) -> None:  # fmt: skip
    scale = len(side)
    line = scratch(1, first.shape[1])
    for y in range(start, stop):
        widen(share[y], scale, line[0])
        for row in range(y * scale, (y + 1) * scale):
            for x in range(0, first.shape[1], LANES):
                near = read(first, row, x, 0)
                write(out, row, x, near + read(line, 0, x, 0) * (read(second, row, x, 0) - near))
