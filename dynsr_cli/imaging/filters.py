"""Small OpenCV filters that write into recycled planes."""

import cv2
import numpy as np

from dynsr_cli.imaging.buffers import Plane, empty, empty_like

_LAPLACIAN = np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]], np.float32) / 4


def local_mean(plane: Plane, taps: int = 5) -> Plane:
    """A binomial window: 5 taps is a Gaussian of one pixel."""
    out = empty_like(plane)
    cv2.GaussianBlur(plane, (taps, taps), 0, out, borderType=cv2.BORDER_REFLECT)
    return out


def high_pass(plane: Plane, taps: int = 5) -> Plane:
    out = local_mean(plane, taps)
    return np.subtract(plane, out, out=out)


def laplacian(plane: Plane) -> Plane:
    """Each pixel less the mean of its four neighbours. It is its own adjoint."""
    out = empty_like(plane)
    cv2.filter2D(plane, -1, _LAPLACIAN, out, borderType=cv2.BORDER_REFLECT)
    return out


def resized(plane: Plane, shape: tuple[int, ...], interpolation: int | None = None) -> Plane:
    """By default, area means when shrinking and bilinear when enlarging."""
    if plane.shape == shape:
        return plane
    if interpolation is None:
        interpolation = cv2.INTER_AREA if shape[0] * shape[1] < plane.size else cv2.INTER_LINEAR
    out = empty(*shape)
    cv2.resize(plane, (shape[1], shape[0]), out, interpolation=interpolation)
    return out


def block_means(plane: Plane, side: int) -> Plane:
    """Means of the whole `side` x `side` blocks; a smaller plane is one block."""
    rows, columns = (max(length // side, 1) for length in plane.shape)
    return resized(plane[: rows * side, : columns * side], (rows, columns))


def minus(first: Plane, second: Plane) -> Plane:
    return np.subtract(first, second, out=empty_like(first))


def times(first: Plane, second: Plane | float) -> Plane:
    return np.multiply(first, second, out=empty_like(first))


def relit(plane: Plane, gain: float, offset: float) -> Plane:
    """`gain * plane + offset`; the plane itself when that changes nothing."""
    if gain == 1 and offset == 0:
        return plane
    out = times(plane, gain)
    out += np.float32(offset)
    return out


def to_bytes(plane: Plane) -> np.ndarray:
    return np.asarray(cv2.add(plane, 0.0, dtype=cv2.CV_8U))  # type: ignore[call-overload]
