"""How far a prediction may be believed, pixel by pixel."""

import numpy as np

from dynsr_cli.imaging.buffers import Plane, as_plane, empty, empty_like
from dynsr_cli.imaging.filters import (
    high_pass,
    local_mean,
    local_product,
    narrow_mean,
    resized,
)
from dynsr_cli.imaging.kernels import kernel
from dynsr_cli.imaging.vectors import LANES, read, write, zeros

FLOOR = 2.0  # levels of innovation that are always allowed
PER_NOISE = 7.0  # times the noise variance
# Aliasing is the signal being collected, and it shows as innovation wherever there is detail.
PER_DETAIL = 0.5
SOFTNESS_BLOCK = 8  # input pixels
SOFTNESS_ALLOWED = 0.03  # the share of its detail that a block may lose by chance
LEAST_KEPT = 0.3


def allowance(frame: Plane, noise: float) -> Plane:
    """The local mean square of innovation at which trust is one half."""
    detail = high_pass(frame)
    allowed = local_product(detail, detail)
    allowed *= np.float32(PER_DETAIL)
    allowed += np.float32(FLOOR**2 + PER_NOISE * noise**2)
    return allowed


def trust(innovation: Plane, allowed: Plane, flow: Plane) -> Plane:
    """1 where the prediction explains the frame; 0 where it does not, or came from outside."""
    out = empty_like(innovation)
    _trust(local_product(innovation, innovation), allowed, flow, out)
    return out


def sharpness_kept(frame: Plane, innovation: Plane, noise: float) -> Plane:
    """1, or less where a frame lacks the fine detail that was predicted, as after a jolt.

    The allowance is wide just where there is detail, so trust alone does not see this.
    """
    height, width = frame.shape
    rows, columns = max(height // SOFTNESS_BLOCK, 1), max(width // SOFTNESS_BLOCK, 1)
    strips = empty(2, rows, width)
    _detail_products(as_plane(frame), innovation, min(SOFTNESS_BLOCK, height), *strips)
    gained, energy = (
        local_mean(resized(strip[:, : columns * SOFTNESS_BLOCK], (rows, columns)))
        for strip in strips
    )
    lost = -gained / (energy + 1 + 0.2 * noise**2) - SOFTNESS_ALLOWED
    return resized(as_plane(np.clip(1 - 2 * lost, LEAST_KEPT, 1)), frame.shape)


@kernel
def _detail_products(
    frame: Plane, innovation: Plane, side: int, gained: Plane, energy: Plane
) -> None:
    """The predicted detail times the innovation's, and its square, as means of `side` rows."""
    for strip in range(len(gained)):
        for x in range(0, frame.shape[1], LANES):
            products, squares = zeros(), zeros()
            for y in range(strip * side, (strip + 1) * side):
                more = read(innovation, y, x, 0) - narrow_mean(innovation, y, x)
                expected = read(frame, y, x, 0) - narrow_mean(frame, y, x) - more
                products += expected * more
                squares += expected * expected
            write(gained, strip, x, products / side)
            write(energy, strip, x, squares / side)


@kernel
def _trust(spread: Plane, allowed: Plane, flow: Plane, out: Plane) -> None:
    height, width = out.shape
    zero, one = np.float32(0), np.float32(1)
    right, bottom = np.float32(width), np.float32(height)
    for y in range(height):
        for x in range(width):
            from_x, from_y = np.float32(x) + flow[0, y, x], np.float32(y) + flow[1, y, x]
            inside = min(min(from_x + one, right - from_x), min(from_y + one, bottom - from_y))
            excess = spread[y, x] / allowed[y, x]
            out[y, x] = min(max(inside, zero), one) / (one + excess * excess)
