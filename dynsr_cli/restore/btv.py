"""Bilateral total variation (Farsiu et al. 2006, eq. 15), with its corner rounded.

The cost is the sum, over pixel pairs up to `reach` apart, of `decay ** (|dx| + |dy|)` times the
Huber function of their difference: `|d|` beyond `corner`, a parabola within. The paper's sign
function is the limit of a small corner, and chatters at any step size.
"""

import numpy as np

from dynsr_cli.imaging.buffers import Plane, empty_like
from dynsr_cli.imaging.kernels import constant, inline, kernel, over_rows


def btv_step(plane: Plane, step: float, corner: float, decay: float = 0.7, reach: int = 1) -> Plane:
    """`plane - step * gradient`, in one pass."""
    at = abs(np.arange(-reach, reach + 1))
    weights = (step / corner * decay ** np.add.outer(at, at)).astype(np.float32)
    out = empty_like(plane)
    arguments = (plane, weights, np.float32(corner), constant(reach), out)
    over_rows(_btv_step, len(plane), plane.size, *arguments)
    return out


@inline
def _clipped(difference: np.float32, corner: np.float32) -> np.float32:
    return min(max(difference, -corner), corner)


@kernel
def _btv_step(
    start: int, stop: int, plane: Plane, weights: Plane, corner: np.float32,
    unroll: tuple[int, ...], out: Plane,
) -> None:  # fmt: skip
    reach = len(unroll)
    height, width = plane.shape
    for y in range(start, stop):
        centre, result = plane[y], out[y]
        for x in range(width):
            result[x] = centre[x]
        middle, inner = centre[reach:], result[reach : width - reach]
        for row in range(max(y - reach, 0), min(y + reach + 1, height)):
            other, weight = plane[row], weights[row - y + reach]
            for x in range(len(inner)):
                pull = np.float32(0)
                for t in range(2 * reach + 1):
                    pull += weight[t] * _clipped(middle[x] - other[np.uint64(x + t)], corner)
                inner[x] -= pull
            for edge in range(min(2 * reach, width)):
                x = edge if edge < reach or width <= 2 * reach else width - 2 * reach + edge
                for at in range(max(x - reach, 0), min(x + reach + 1, width)):
                    result[x] -= weight[at - x + reach] * _clipped(centre[x] - other[at], corner)
