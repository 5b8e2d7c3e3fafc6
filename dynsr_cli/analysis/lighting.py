"""Fades, flashes and auto-exposure, as one gain and offset between two aligned frames."""

import numpy as np

from dynsr_cli.imaging.buffers import Plane
from dynsr_cli.imaging.filters import block_means
from dynsr_cli.motion.models import agreement

BLOCKS = 40  # along the longer side
SMALLEST_BLOCK = 5  # pixels; in smaller ones a difference in sharpness passes for one in contrast
LEAST_CHANGE = 0.25  # levels, root mean square; less is estimation error
STEADYING = 4.0  # squared levels; keeps the gain at 1 when there is no contrast to measure
GAIN_LIMIT = 5.0


def lighting_change(current: Plane, moved: Plane) -> tuple[float, float]:
    """(gain, offset) such that `current` is near `gain * moved + offset`."""
    side = max(SMALLEST_BLOCK, max(current.shape) // BLOCKS)
    now, before = (block_means(p, side).ravel().astype(np.float64) for p in (current, moved))
    # Bars and clipped highlights stay as they are whatever the light does.
    usable = (np.maximum(now, before) < 250) & ((now != before) | (np.minimum(now, before) > 17))
    if usable.sum() < 4:
        return 1.0, 0.0
    now, before = now[usable], before[usable]
    if np.median(abs(now - before)) < LEAST_CHANGE / 2:
        return 1.0, 0.0
    even = weights = np.ones_like(now)
    for _ in range(4):
        weights = weights / weights.sum()
        means = weights @ now, weights @ before
        spreads = weights @ (now - means[0]) ** 2, weights @ (before - means[1]) ** 2
        # A ratio of spreads, since a regression slope would be biased low by misalignment.
        gain = np.sqrt((spreads[0] + STEADYING) / (spreads[1] + STEADYING))
        gain = np.clip(gain, 1 / GAIN_LIMIT, GAIN_LIMIT)
        offset = means[0] - gain * means[1]
        misfit = (now - gain * before - offset) ** 2
        weights = agreement(misfit, even)
    change = np.sqrt(np.mean((gain * before + offset - before) ** 2))
    # A false gain is applied to the state frame after frame, so the fit must clearly earn it.
    if change < LEAST_CHANGE or 3 * np.median(misfit) >= np.median((now - before) ** 2):
        return 1.0, 0.0
    return float(gain), float(offset)
