"""Small filters that write into recycled planes. Borders are reflected."""

from functools import cache
from typing import Any

import cv2
import numpy as np

from dynsr_cli.imaging.buffers import Plane, as_plane, empty, empty_like
from dynsr_cli.imaging.kernels import inline, kernel, over_rows, reflect
from dynsr_cli.imaging.polyphase import Stencil
from dynsr_cli.imaging.vectors import LANES, read, read_unchecked, scratch, write, zeros

_HALVING = Stencil.separable(np.array([1, 3, 3, 1]) / 8, 2)


def local_mean(plane: Plane, taps: int = 5) -> Plane:
    """A Gaussian window: 5 taps is one pixel wide."""
    return _window(taps).gather(plane)


def local_product(first: Plane, second: Plane) -> Plane:
    """The local mean of `first * second`."""
    out, weights = empty_like(first), tuple(_window(5).down[0])
    over_rows(_local_product, len(out), out.size, as_plane(first), as_plane(second), weights, out)
    return out


def high_pass(plane: Plane, taps: int = 5) -> Plane:
    out = local_mean(plane, taps)
    return np.subtract(plane, out, out=out)


def halved(plane: Plane) -> Plane:
    """Half the size, without the aliasing of plain 2x2 means."""
    return _HALVING.gather(plane)


def resized(
    plane: Plane, shape: tuple[int, ...], interpolation: int | None = None, out: Plane | None = None
) -> Plane:
    """By default, area means when shrinking and bilinear when enlarging."""
    if out is None and plane.shape == shape:
        return plane
    if interpolation is None:
        interpolation = cv2.INTER_AREA if shape[0] * shape[1] < plane.size else cv2.INTER_LINEAR
    out = empty(*shape) if out is None else out
    cv2.resize(plane, (shape[1], shape[0]), out, interpolation=interpolation)
    return out


def block_means(plane: Plane, side: int) -> Plane:
    """Means of the whole `side` x `side` blocks; a smaller plane is one block."""
    if side == 1:
        return plane
    if min(plane.shape) >= side:
        return _box(side).gather(plane)
    rows, columns = (max(length // side, 1) for length in plane.shape)
    return resized(plane[: rows * side, : columns * side], (rows, columns), cv2.INTER_AREA)


def minus(first: Plane, second: Plane) -> Plane:
    return np.subtract(first, second, out=empty_like(first))


def times(first: Plane, second: Plane | float) -> Plane:
    return np.multiply(first, second, out=empty_like(first))


def relit(plane: Plane, gain: float, offset: float) -> Plane:
    """`gain * plane + offset`; the plane itself when that changes nothing."""
    if gain == 1 and offset == 0:
        return plane
    out = empty_like(plane)
    _relight(as_plane(plane).ravel(), np.float32(gain), np.float32(offset), out.ravel())
    return out


def to_bytes(plane: Plane) -> np.ndarray:
    return np.asarray(cv2.add(plane, 0.0, dtype=cv2.CV_8U))  # type: ignore[call-overload]


@inline
def narrow_mean(plane: Plane, y: int, x: int) -> Any:
    """For kernels: a run of the 3-tap `local_mean`."""
    total = zeros()
    for shift in range(-1, 2):
        row = min(max(y + shift, 0), len(plane) - 1)
        centre = read(plane, row, x, 0)
        sides = read(plane, row, x - 1, centre) + read(plane, row, x + 1, centre)
        total += (1 / 16 if shift else 1 / 8) * (sides + 2 * centre)
    return total


@cache
def _window(taps: int) -> Stencil:
    return Stencil.separable(cv2.getGaussianKernel(taps, 0).ravel(), 1)


@cache
def _box(side: int) -> Stencil:
    return Stencil.separable(np.full(side, 1 / side), side)


@kernel
def _relight(values: Plane, gain: np.float32, offset: np.float32, out: Plane) -> None:
    for at in range(len(out)):
        out[at] = gain * values[at] + offset


@kernel
def _local_product(
    start: int, stop: int, first: Plane, second: Plane, weights: tuple[float, ...], out: Plane
) -> None:
    (height, width), reach = out.shape, len(weights) // 2
    line = scratch(1, width + 3 * LANES)
    line[0].fill(0)
    for y in range(start, stop):
        for x in range(0, width, LANES):
            total = zeros()
            for t in range(len(weights)):
                row = reflect(y + t - reach, height)
                total += weights[t] * read(first, row, x, 0) * read(second, row, x, 0)
            write(line, 0, LANES + x, total)
        for x in range(reach):
            line[0, LANES - 1 - x] = line[0, LANES + reflect(-1 - x, width)]
            line[0, LANES + width + x] = line[0, LANES + reflect(width + x, width)]
        for x in range(0, width, LANES):
            total = zeros()
            for t in range(len(weights)):
                total += weights[t] * read_unchecked(line, 0, LANES + x + t - reach)
            write(out, y, x, total)
