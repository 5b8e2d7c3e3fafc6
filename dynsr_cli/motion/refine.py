"""Lucas-Kanade steps between a frame and the fused state.

The previous input frame would be a worse reference: its aliasing biases the flow.
"""

import numpy as np

from dynsr_cli.imaging.buffers import Plane, as_plane, empty, empty_like
from dynsr_cli.imaging.camera import Camera
from dynsr_cli.imaging.filters import block_means, local_mean, minus, resized, times
from dynsr_cli.imaging.kernels import kernel, over_rows
from dynsr_cli.motion.coarse import ignore_bars
from dynsr_cli.motion.models import ROBUST_ROUNDS, TERMS, agreement, block_terms, flow_of

OUTLIER = 4.0  # squared levels; a local residual this large halves a pixel's say
DAMPING = 60.0  # squared levels per pixel; holds the flow still where there is no texture
NOISE_DAMPING = 50.0  # more damping, per squared level of noise
WIDE_DAMPING = 0.5  # the wide window averages enough pixels to need little
BLOCK = 4  # input pixels; the wide window is a binomial over such blocks
GLOBAL_BLOCKS = 24  # along the longer side
LONGEST_STEP = 1.0  # input pixels; the linearisation holds no further
MISFIT = 0.2  # input pixels of local error at which a global model is half believed
MISFIT_NOISE_DAMPING = 0.2
WINDOW = 3  # taps of the narrow window


def moments(slope_x: Plane, slope_y: Plane, residual: Plane, noise: float) -> Plane:
    """The per-pixel terms of the normal equations, outliers weighted down: xx, xy, yy, xr, yr."""
    spread = local_mean(times(residual, residual))
    out = empty(5, *residual.shape)
    outlier = np.float32(OUTLIER + 2 * noise**2)
    _moments(slope_x, slope_y, residual, spread, outlier, out)
    return out


def refined(
    flow: Plane, moved: Plane, frame: Plane, camera: Camera, model: str, noise: float
) -> tuple[Plane, Plane | None]:
    """One step, given the state `moved` by `flow`.

    A global model also returns how well it fits each pixel, from 0 to 1. A slight misfit leaves
    too little innovation to lose trust, yet over many frames it smears.
    """
    terms = moments(*camera.observe_slopes(moved), minus(frame, camera.observe(moved)), noise)
    if model == "flow":
        return dense_step(flow, terms, noise), None
    ignore_bars(terms, frame)
    side = max(BLOCK, max(frame.shape) // GLOBAL_BLOCKS)
    pooled = np.stack([block_means(term, side) for term in terms])
    basis = block_terms(pooled.shape[1:], side, frame.shape)[:, : TERMS[model]]
    none = np.zeros_like(basis)
    change = global_step(pooled, np.hstack([basis, none]), np.hstack([none, basis]))
    step = flow_of(change.reshape(2, -1), frame.shape)
    np.clip(step, -LONGEST_STEP, LONGEST_STEP, out=step)
    step += flow
    local_x, local_y = wide_step(terms, WIDE_DAMPING + MISFIT_NOISE_DAMPING * noise**2)
    misfit = (local_x**2 + local_y**2) / np.float32(MISFIT**2)
    return step, resized(1 / (1 + misfit**2), frame.shape)


def wide_step(terms: Plane, damping: float) -> tuple[Plane, Plane]:
    """The step along x and along y over a wide window, one value a block."""
    xx, xy, yy, xr, yr = (local_mean(block_means(term, BLOCK)) for term in terms)
    xx += damping
    yy += damping
    determinant = np.maximum(xx * yy - xy * xy, np.float32(damping**2))
    along_x, along_y = yy * xr - xy * yr, xx * yr - xy * xr
    return as_plane(along_x / determinant), as_plane(along_y / determinant)


def global_step(pooled: Plane, basis_x: np.ndarray, basis_y: np.ndarray) -> np.ndarray:
    """Solve for the parameters whose flow is (`basis_x @ p`, `basis_y @ p`) at the blocks.

    Blocks that pull another way, such as a passing car or a logo, are voted out.
    """
    xx, xy, yy, xr, yr = pooled.reshape(5, -1, 1).astype(np.float64)
    along_x, along_y = xx * basis_x + xy * basis_y, xy * basis_x + yy * basis_y
    strength = xx + yy + 1e-6
    say = 1 / (strength + np.median(strength) + 1)
    weights = say
    for _ in range(ROBUST_ROUNDS):
        normal = basis_x.T @ (weights * along_x) + basis_y.T @ (weights * along_y)
        normal += np.diag(1e-4 * np.diag(normal) + 1e-3)
        change = np.linalg.solve(normal, basis_x.T @ (weights * xr) + basis_y.T @ (weights * yr))
        misfit = ((xr - along_x @ change) ** 2 + (yr - along_y @ change) ** 2) / strength**2
        weights = say * agreement(misfit.ravel(), (say * strength).ravel())[:, None]
    return np.asarray(change.ravel())


def dense_step(flow: Plane, terms: Plane, noise: float) -> Plane:
    """A wide window finds the shared part of the error, and a narrow one what is left."""
    damping = DAMPING + NOISE_DAMPING * noise**2
    wide_x, wide_y = (resized(step, terms.shape[1:]) for step in wide_step(terms, WIDE_DAMPING))
    out = empty_like(flow)
    narrow = [local_mean(term, WINDOW) for term in terms]
    arguments = (flow, *narrow, wide_x, wide_y, np.float32(damping), out)
    over_rows(_solve, len(wide_x), wide_x.size, *arguments)
    return out


@kernel
def _moments(
    slope_x: Plane, slope_y: Plane, residual: Plane, spread: Plane, outlier: np.float32, out: Plane
) -> None:
    for y in range(len(residual)):
        gx, gy, r = slope_x[y], slope_y[y], residual[y]
        xx, xy, yy, xr, yr = out[0, y], out[1, y], out[2, y], out[3, y], out[4, y]
        for x in range(len(r)):
            yr[x] = outlier / (outlier + spread[y, x])
        for x in range(len(r)):
            weighted = yr[x] * gx[x]
            xx[x], xy[x], xr[x] = weighted * gx[x], weighted * gy[x], weighted * r[x]
        for x in range(len(r)):
            weighted = yr[x] * gy[x]
            yy[x], yr[x] = weighted * gy[x], weighted * r[x]


@kernel
def _solve(
    start: int, stop: int, flow: Plane, xx: Plane, xy: Plane, yy: Plane, xr: Plane, yr: Plane,
    wide_x: Plane, wide_y: Plane, damping: np.float32, out: Plane,
) -> None:  # fmt: skip
    longest = np.float32(LONGEST_STEP)
    for y in range(start, stop):
        for x in range(xx.shape[1]):
            a, b, c = xx[y, x] + damping, xy[y, x], yy[y, x] + damping
            u, v = xr[y, x] + damping * wide_x[y, x], yr[y, x] + damping * wide_y[y, x]
            inverse = np.float32(1) / (a * c - b * b)
            out[0, y, x] = flow[0, y, x] + min(max((c * u - b * v) * inverse, -longest), longest)
            out[1, y, x] = flow[1, y, x] + min(max((a * v - b * u) * inverse, -longest), longest)
