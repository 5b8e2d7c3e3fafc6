"""Clips with a known answer. They are made with SciPy, not with the code under test."""

import cv2
import numpy as np
from scipy import ndimage

MARGIN = 32


def canvas(height, width, seed=0, colour=False):
    """Sharp-edged shapes of all sizes, on the 0-255 scale."""
    random = np.random.default_rng(seed)
    picture = np.full((2 * height, 2 * width, 3), 128, np.uint8)
    for radius in np.sort(4 / random.uniform(0.05, 1, height * width // 50))[::-1]:
        centre = random.uniform(0, (2 * width, 2 * height))
        shade = np.clip(
            random.uniform(30, 225) + random.normal(0, 25, 3) * colour, 15, 240
        ).tolist()
        box = (
            centre.tolist(),
            (2 * radius, radius * random.uniform(0.4, 2)),
            random.uniform(0, 180),
        )
        if random.random() < 0.5:
            cv2.ellipse(picture, box, shade, -1)
        else:
            cv2.fillPoly(picture, [cv2.boxPoints(box).astype(np.int32)], shade)
    small = cv2.resize(
        cv2.GaussianBlur(picture.astype(np.float32), (0, 0), 0.8),
        (width, height),
        interpolation=cv2.INTER_AREA,
    )
    return small if colour else np.ascontiguousarray(small[..., 0])


def views(shape, shifts, seed=0, colour=False):
    """One canvas seen at each (x, y) shift, in its own pixels."""
    scene = canvas(shape[0] + 2 * MARGIN, shape[1] + 2 * MARGIN, seed, colour)
    planes = [ndimage.spline_filter(plane) for plane in np.atleast_3d(scene).transpose(2, 0, 1)]
    frames = [
        np.dstack(
            [ndimage.shift(plane, (-y, -x), prefilter=False, mode="mirror") for plane in planes]
        )
        for x, y in shifts
    ]
    frames = np.array(frames, np.float32)[:, MARGIN:-MARGIN, MARGIN:-MARGIN]
    return frames if colour else frames[..., 0]


def shaken(shape, count, seed=0, colour=False, reach=4):
    return views(
        shape, np.random.default_rng(seed).uniform(-reach, reach, (count, 2)), seed, colour
    )


def crossing(shape, count, seed=0, speed=5):
    """A textured block crosses a panning scene. Returns the frames and where it is in each."""
    frames = views(shape, np.outer(np.arange(count), (0.7, 0.4)), seed)
    block, masks = canvas(32, 24, seed + 1) * 0.4 + 150, np.zeros(frames.shape, bool)
    for index in range(count):
        place = np.s_[index, 24:56, 4 + speed * index : 28 + speed * index]
        frames[place], masks[place] = block, True
    return frames, masks


def recorded(frames, scale, sigma=None, noise=0.0, seed=0):
    """As 8-bit frames, through a box or a Gaussian of `sigma` input pixels."""
    frames = np.asarray(frames, np.float64)
    for axis in (1, 2):
        length = frames.shape[axis]
        distance = (
            np.arange(-20, length + 20) - (np.arange(length // scale)[:, None] + 0.5) * scale + 0.5
        )
        weights = (
            np.exp(-0.5 * (distance / (sigma * scale)) ** 2) if sigma else abs(distance) < scale / 2
        )
        padded = frames.take(np.clip(np.arange(-20, length + 20), 0, length - 1), axis)
        frames = np.moveaxis(
            np.tensordot(weights / weights.sum(1, keepdims=True), padded, (1, axis)), 0, axis
        )
    frames = frames + np.random.default_rng(seed).normal(0, noise, frames.shape)
    return np.ascontiguousarray(np.clip(frames, 0, 255).round().astype(np.uint8))


def lanczos(frames, scale):
    return np.array(
        [cv2.resize(f, None, fx=scale, fy=scale, interpolation=cv2.INTER_LANCZOS4) for f in frames]
    )


def psnrs(frames, truth):
    error = (np.array(list(frames), np.float64) - truth).reshape(len(truth), -1)
    return 10 * np.log10(255**2 / ((error**2).mean(axis=1) + 1e-12))


def gains(frames, small, truth):
    """Decibels over Lanczos, frame by frame."""
    return psnrs(frames, truth) - psnrs(lanczos(small, truth.shape[1] // small.shape[1]), truth)
