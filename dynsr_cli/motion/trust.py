"""How far a prediction may be believed, pixel by pixel."""

import numpy as np

from dynsr_cli.imaging.buffers import Plane, empty_like
from dynsr_cli.imaging.filters import high_pass, local_product
from dynsr_cli.imaging.kernels import kernel

FLOOR = 2.0  # levels of innovation that are always allowed
PER_NOISE = 7.0  # times the noise variance
# Aliasing is the signal being collected, and it shows as innovation wherever there is detail.
PER_DETAIL = 0.5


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
