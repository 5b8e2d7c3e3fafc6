"""The warp `F` and its adjoint, with replicated borders.

A flow is (2, height, width) on the input grid, x first, in input pixels: what is at `p` in this
frame was at `p + flow[p]` in the other. All output pixels of one input pixel move together.
"""

import cv2
import numpy as np

from dynsr_cli.imaging.buffers import Plane, as_plane, empty_like, full
from dynsr_cli.imaging.kernels import clamp, constant, inline, kernel, over_rows
from dynsr_cli.imaging.tile import resample_tile

STEPS = 256  # positions are rounded to this fraction of an output pixel
PASSBAND = 0.15  # cycles per pixel; width of the spectrum that the sharp weights are fitted to


def _least_squares_weights(taps: int) -> Plane:
    """Weights that keep fine detail over many warps, without Lanczos's 3 % passband gain."""
    at = np.arange(taps) - (taps // 2 - 1)
    wanted = np.arange(STEPS) / STEPS

    def correlation(lag: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(-((np.pi * PASSBAND * lag) ** 2)))

    # Constrained to reproduce ramps exactly, so that repeated warps do not drift.
    moments = np.stack([np.ones(taps), at])
    system = np.block([[correlation(at[:, None] - at), moments.T], [moments, np.zeros((2, 2))]])
    targets = np.vstack([correlation(at[:, None] - wanted), np.ones(STEPS), wanted])
    return as_plane(np.linalg.solve(system, targets)[:taps].T.round(9))


SHARP = _least_squares_weights(6)
CUBIC = _least_squares_weights(4)
LINEAR = _least_squares_weights(2)  # never negative, so safe for weights and variances


def warp(planes: Plane, flow: Plane, weights: Plane = SHARP) -> Plane:
    """Move a plane, or a stack of planes, that is a whole multiple of the flow's size."""
    out = empty_like(planes)
    shape = (-1, *planes.shape[-2:])
    unroll = (constant(planes.shape[-1] // flow.shape[-1]), constant(weights.shape[1]))
    stack, target = planes.reshape(shape), out.reshape(shape)
    over_rows(_warp, flow.shape[1], 2 * planes.size, stack, flow, weights, *unroll, target)
    return out


def quick_warp(plane: Plane, flow: Plane) -> Plane:
    """Bilinear, for a plane of the flow's own size, where OpenCV is twice as fast."""
    out, flags = empty_like(plane), cv2.INTER_LINEAR | cv2.WARP_RELATIVE_MAP
    cv2.remap(plane, flow[0], flow[1], flags, out, cv2.BORDER_REPLICATE)
    return out


def warp_adjoint(planes: Plane, flow: Plane, weights: Plane = SHARP) -> Plane:
    out = full(planes.shape, 0)
    shape = (-1, *planes.shape[-2:])
    unroll = (constant(planes.shape[-1] // flow.shape[-1]), constant(weights.shape[1]))
    _scatter(planes.reshape(shape), flow, weights, *unroll, out.reshape(shape))
    return out


def uniform_flow(shape: tuple[int, ...], shift_x: float, shift_y: float) -> Plane:
    flow = full((2, *shape), shift_x)
    flow[1] = shift_y
    return flow


@inline
def _locate(pixel: int, shift: np.float32, scale: int, taps: int) -> tuple[int, int]:
    """The first source pixel of a tile, and the row of the weight table."""
    steps = int(np.int32(np.floor(shift * np.float32(scale * STEPS) + np.float32(0.5))))
    return pixel * scale + steps // STEPS - (taps // 2 - 1), steps % STEPS


@kernel
def _warp(
    start: int, stop: int, stack: Plane, flow: Plane, weights: Plane,
    side: tuple[int, ...], count: tuple[int, ...], out: Plane,
) -> None:  # fmt: skip
    scale, taps = len(side), len(count)
    planes, height, width = stack.shape
    span = scale + taps - 1
    read = 2 if span <= 2 else 4 if span <= 4 else 8 if span <= 8 else 16
    patch = np.zeros((span, read), np.float32)
    columns = flow.shape[2]
    places = np.empty((4, columns), np.int32)
    lefts, acrosses, tops, downs = places[0], places[1], places[2], places[3]
    for y in range(start, stop):
        shifts_x, shifts_y = flow[0, y], flow[1, y]
        for x in range(columns):
            lefts[x], acrosses[x] = _locate(x, shifts_x[x], scale, taps)
        for x in range(columns):
            tops[x], downs[x] = _locate(y, shifts_y[x], scale, taps)
        for plane in range(planes):
            row = (plane * height + y * scale) * width
            for x in range(columns):
                if 0 <= tops[x] <= height - span and 0 <= lefts[x] <= width - read:
                    source = (plane * height + tops[x]) * width + lefts[x]
                    resample_tile(
                        stack, source, width, weights, downs[x] * taps, acrosses[x] * taps,
                        out, row + x * scale, width, side, count,
                    )  # fmt: skip
            for x in range(columns):
                if 0 <= tops[x] <= height - span and 0 <= lefts[x] <= width - read:
                    continue
                for i in range(span):
                    line = clamp(tops[x] + i, height)
                    for j in range(span):
                        patch[i, j] = stack[plane, line, clamp(lefts[x] + j, width)]
                resample_tile(
                    patch, 0, read, weights, downs[x] * taps, acrosses[x] * taps,
                    out, row + x * scale, width, side, count,
                )  # fmt: skip


@kernel
def _scatter(
    stack: Plane, flow: Plane, weights: Plane,
    side: tuple[int, ...], count: tuple[int, ...], out: Plane,
) -> None:  # fmt: skip
    scale, taps = len(side), len(count)
    planes, height, width = stack.shape
    span = scale + taps - 1
    rows = np.empty((scale, span), np.float32)
    for y in range(flow.shape[1]):
        for x in range(flow.shape[2]):
            left, across = _locate(x, flow[0, y, x], scale, taps)
            top, down = _locate(y, flow[1, y, x], scale, taps)
            for plane in range(planes):
                for i in range(scale):
                    for j in range(span):
                        total = np.float32(0)
                        for k in range(max(0, j - taps + 1), min(scale, j + 1)):
                            value = stack[plane, y * scale + i, x * scale + k]
                            total += weights[across, j - k] * value
                        rows[i, j] = total
                for i in range(span):
                    for j in range(span):
                        total = np.float32(0)
                        for k in range(max(0, i - taps + 1), min(scale, i + 1)):
                            total += weights[down, i - k] * rows[k, j]
                        out[plane, clamp(top + i, height), clamp(left + j, width)] += total
