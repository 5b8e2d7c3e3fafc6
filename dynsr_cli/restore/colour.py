"""The colour priors of Farsiu et al. 2006: smooth chrominance, and edges that line up."""

import numpy as np

from dynsr_cli.imaging.buffers import Plane, empty_like
from dynsr_cli.imaging.filters import laplacian
from dynsr_cli.imaging.kernels import kernel, over_rows


def roughness_gradient(plane: Plane) -> Plane:
    """Of half the squared Laplacian of a plane: the chrominance term (eq. 20)."""
    return laplacian(laplacian(plane))


def orientation_gradient(rgb: Plane) -> Plane:
    """Of half the squared cross product of each pair of neighbouring colours (eq. 21).

    The term is quartic, so it is divided by 255 squared to be in squared levels like the rest.
    """
    out = empty_like(rgb)
    over_rows(_orientation, rgb.shape[1], rgb.size, rgb, out)
    return out


@kernel
def _orientation(start: int, stop: int, rgb: Plane, out: Plane) -> None:
    _, height, width = rgb.shape
    for y in range(start, stop):
        out[:, y] = 0
        for row in range(max(y - 1, 0), min(y + 2, height)):
            for shift in range(-1, 2):
                if row == y and shift == 0:
                    continue
                here, there, count = max(-shift, 0), max(shift, 0), width - abs(shift)
                for channel in range(3):
                    second, third = (channel + 1) % 3, (channel + 2) % 3
                    a, b, c = rgb[channel, y, here:], rgb[second, y, here:], rgb[third, y, here:]
                    p, q = rgb[channel, row, there:], rgb[second, row, there:]
                    r, total = rgb[third, row, there:], out[channel, y, here:]
                    for x in range(count):
                        cross = q[x] * (a[x] * q[x] - b[x] * p[x])
                        cross += r[x] * (a[x] * r[x] - c[x] * p[x])
                        total[x] += cross * np.float32(1 / 255**2)
