"""Global motion models: robust fits to local measurements, and their flow fields."""

from functools import lru_cache

import cv2
import numpy as np

from dynsr_cli.imaging.buffers import Plane, empty

ROBUST_ROUNDS = 4
MOST_SAMPLES = 24  # per axis, when fitting a dense flow
TERMS = {"translation": 1, "affine": 3}
_BOTH, _STEADYING = np.ones(2), 1e-6 * np.eye(3)


@lru_cache(maxsize=32)
def block_terms(blocks: tuple[int, ...], side: float, shape: tuple[int, ...]) -> np.ndarray:
    """(blocks, 3): 1, x and y at each block's centre, in pixels from the frame's centre."""
    y, x = (
        (np.arange(n) + 0.5) * side - length / 2 for n, length in zip(blocks, shape, strict=True)
    )
    columns, rows = np.meshgrid(x, y)
    return np.column_stack([np.ones(rows.size), columns.ravel(), rows.ravel()])


def flow_of(parameters: np.ndarray, shape: tuple[int, ...]) -> Plane:
    """The flow of (2, 1) or (2, 3) parameters that multiply `block_terms`."""
    y, x = (np.arange(length, dtype=np.float32) + (1 - length) / 2 for length in shape)
    flow = empty(2, *shape)
    for plane, row in zip(flow, parameters.astype(np.float32), strict=True):
        if len(row) == 1:
            plane.fill(row[0])
        else:
            np.add(row[0] + row[1] * x, (row[2] * y)[:, None], out=plane)
    return flow


def fit_affine(flow: Plane, texture: Plane) -> np.ndarray:
    """The affine motion that most of the textured part of a flow follows."""
    side = min(-(-max(texture.shape) // MOST_SAMPLES) | 1, min(texture.shape) - 1 | 1)
    grid = (slice(side // 2, None, side),) * 2
    weights = texture[grid].ravel() + 1e-3
    terms = block_terms(texture[grid].shape, side, texture.shape)
    shifts = np.stack([plane[grid].ravel() for plane in flow], axis=1)
    typical = _median(shifts[weights >= _median(weights)])
    misfit = np.square(shifts - typical) @ _BOTH
    for _ in range(ROBUST_ROUNDS):
        weighted = terms.T * (weights * agreement(misfit, weights))
        parameters = cv2.solve(weighted @ terms + _STEADYING, weighted @ shifts)[1]
        misfit = np.square(shifts - terms @ parameters) @ _BOTH
    return np.asarray(parameters.T)


def _median(values: np.ndarray) -> np.ndarray:
    """Along the first axis. On so few values `np.median` is mostly overhead."""
    return np.asarray(np.sort(values, axis=0)[len(values) // 2])


def agreement(misfit: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Geman-McClure weights, on the scale of the weighted median of the squared misfits."""
    order = misfit.argsort()
    running = weights[order].cumsum()
    typical = misfit[order[running.searchsorted(running[-1] / 2)]]
    return np.asarray(1 / (1 + misfit / (4 * typical + 1e-4)) ** 2)
