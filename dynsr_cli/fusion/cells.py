"""What the learned networks see and say, on a grid of cells of one or more input pixels.

Every picture that goes in is a difference, so the networks never see absolute brightness, and
they only add to a float32 estimate, so deep input keeps its precision.
"""

import numpy as np

from dynsr_cli.fusion.protocol import Measurement, Prediction
from dynsr_cli.imaging.buffers import Plane, as_plane, empty_like
from dynsr_cli.imaging.filters import block_means, high_pass, local_mean, minus, resized, times
from dynsr_cli.imaging.kernels import constant, kernel, over_rows, widen
from dynsr_cli.imaging.polyphase import Stencil
from dynsr_cli.restore.btv import btv_step

# The trained weights depend on the numbers in this file.
CELL = {2: 2, 3: 1, 4: 1}  # input pixels on a side, by scale; x2 is too slow at 1
LEVELS = 16.0  # picture levels per unit inside a network
NOISE_RATIO = 0.004
FLAT = 0.05  # levels; with less detail than this nearby, a network's correction fades out
MEMORY = 24.0  # frames of evidence
CONDITIONS = 5
SOFTNESS_BLOCK = 8  # input pixels
SOFTNESS_ALLOWED = 0.03  # the share of its detail that a frame may lose by chance
SLOW = 0.1  # input pixels a frame
LEAK, SLOW_LEAK = 0.02, 0.05  # of the prediction, each frame


def linear_gains(frame: Measurement) -> tuple[Stencil, Stencil]:
    """The gain that enlarges a frame, and the one that folds in an innovation."""
    return frame.camera.gain(NOISE_RATIO, 1.2), frame.camera.gain(4 * NOISE_RATIO, 0.25)


def conditions(frame: Measurement) -> list[float]:
    return [
        2 * frame.camera.response(0.3) - 1.4,
        2 * frame.camera.response(0.6) - 0.6,
        float(np.log1p(min(frame.noise, 30.0))) / 2,
        float(np.log1p(min(frame.compression, 15.0))) / 2,
        float(frame.psf_guessed) / 2,
    ]


def detail_and_activity(luma: Plane) -> tuple[Plane, Plane]:
    """The frame's fine detail, and a factor that is 0 where it has none and else near 1."""
    detail = high_pass(luma)
    amount = local_mean(np.abs(detail, out=empty_like(detail)))
    return detail, np.divide(amount, amount + np.float32(FLAT), out=amount)


def smoothed(luma: Plane) -> Plane:
    """The strongest step of the edge-preserving prior that a network may ask for."""
    return btv_step(luma, 0.6, corner=2.5)


def most_kept(frame: Measurement, prediction: Prediction) -> Plane:
    """A limit on the `keep` gate, for two cases that training did not cover."""
    # Along an axis with next to no sub-pixel motion, no frame can contradict false detail, and
    # over hundreds of frames a network would sharpen its own errors into lines.
    fractions = abs(prediction.flow - np.rint(prediction.flow))
    slowness = 1 - np.minimum(fractions[0], fractions[1]) / np.float32(SLOW)
    limit = as_plane(1 - LEAK - SLOW_LEAK * np.maximum(slowness, 0))
    # Where the picture has gone soft, as in motion blur, the old fine detail is no longer there.
    expected = high_pass(minus(frame.luma, prediction.innovation), 3)
    gained, energy = (
        local_mean(block_means(times(expected, other), SOFTNESS_BLOCK))
        for other in (high_pass(prediction.innovation, 3), expected)
    )
    lost = -gained / (energy + 1 + 0.2 * frame.error**2) - SOFTNESS_ALLOWED
    limit *= resized(as_plane(np.clip(1 - 2 * lost, 0.3, 1)), limit.shape)
    return limit


def evidence_after(before: Plane, novelty: Plane) -> Plane:
    after = np.add(before, novelty, out=empty_like(before))
    return np.clip(after, 1, MEMORY, out=after)


def combined(
    base: Plane, prediction: Plane, update: Plane, correction: Plane,
    keep: Plane, gain: Plane, activity: Plane,
) -> Plane:  # fmt: skip
    """`base + keep * (prediction + gain * update - base) + activity * LEVELS * correction`."""
    out, side = empty_like(base), constant(base.shape[1] // keep.shape[1])
    arguments = (base, prediction, update, correction, keep, gain, activity, side, out)
    over_rows(_combine, len(keep), base.size // 2, *arguments)
    return out


def to_cells(plane: Plane, factor: float, channels: Plane) -> None:
    """Space to depth: fill `channels`, one per place in a cell, with `factor * plane`."""
    side = constant(plane.shape[0] // channels.shape[1])
    over_rows(
        _to_cells, channels.shape[1], plane.size // 2, plane, np.float32(factor), side, channels
    )


def from_cells(channels: Plane, plane: Plane) -> Plane:
    """Depth to space, into `plane`."""
    side = constant(plane.shape[0] // channels.shape[1])
    over_rows(_from_cells, channels.shape[1], plane.size // 2, channels, side, plane)
    return plane


@kernel
def _combine(
    start: int, stop: int, base: Plane, prediction: Plane, update: Plane, correction: Plane,
    keep: Plane, gain: Plane, activity: Plane, side: tuple[int, ...], out: Plane,
) -> None:  # fmt: skip
    scale, lines = len(side), np.empty((3, base.shape[1]), np.float32)
    keeps, gains, active = lines[0], lines[1], lines[2]
    for y in range(start, stop):
        widen(keep[y], scale, keeps)
        widen(gain[y], scale, gains)
        widen(activity[y], scale, active)
        for row in range(y * scale, (y + 1) * scale):
            b, p, u, c, result = base[row], prediction[row], update[row], correction[row], out[row]
            for x in range(len(result)):
                fused = b[x] + keeps[x] * (p[x] + gains[x] * u[x] - b[x])
                result[x] = fused + active[x] * np.float32(LEVELS) * c[x]


@kernel
def _to_cells(
    start: int, stop: int, plane: Plane, factor: np.float32, unroll: tuple[int, ...], out: Plane
) -> None:
    side = len(unroll)
    for y in range(start, stop):
        for place in range(side * side):
            source, target = plane[y * side + place // side, place % side :], out[place, y]
            for x in range(len(target)):
                target[x] = factor * source[np.uint64(x * side)]


@kernel
def _from_cells(
    start: int, stop: int, channels: Plane, unroll: tuple[int, ...], plane: Plane
) -> None:
    side = len(unroll)
    for y in range(start * side, stop * side):
        target, first = plane[y], y % side * side
        for x in range(channels.shape[2]):
            for place in range(side):
                target[np.uint64(x * side + place)] = channels[first + place, y // side, x]
