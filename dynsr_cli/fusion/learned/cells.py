"""Planes to and from channels on the networks' grid, whose cells are squares of input pixels."""

import numpy as np

from dynsr_cli.imaging.buffers import Plane
from dynsr_cli.imaging.kernels import constant, kernel, over_rows


def padded(plane: Plane, grid: tuple[int, int], side: int) -> Plane:
    """To a whole number of cells."""
    missing = [(0, count * side - length) for count, length in zip(grid, plane.shape, strict=True)]
    return np.pad(plane, missing, "edge") if missing[0][1] or missing[1][1] else plane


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
