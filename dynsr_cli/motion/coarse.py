"""A first estimate of motion from two input frames. It needs no state, so it can run ahead."""

import threading

import cv2
import numpy as np

from dynsr_cli.imaging.buffers import Plane, empty, empty_like
from dynsr_cli.imaging.filters import high_pass, local_mean, resized, times, to_bytes
from dynsr_cli.imaging.kernels import kernel
from dynsr_cli.imaging.warp import LINEAR, quick_warp, uniform_flow, warp
from dynsr_cli.motion.models import fit_affine, flow_of
from dynsr_cli.motion.phase import global_shift

SMALLEST_DENSE_SIDE = 16  # pixels; DIS refuses less
CAREFUL_PIXELS = 60_000  # up to here, careful matching costs little in absolute terms
LARGE_SHIFT = 4.0  # pixels; beyond it DIS is given a head start
BAR_CONTRAST = 3.0  # levels; a border row with less range than this is part of a bar
BAR_REACH = 3  # pixels
SNAP = 0.25  # pixels; dense flow this near the global motion differs only by aliasing and noise
STILL_RATIO = 4.0  # standing still must explain a pixel this many times better than moving

_local = threading.local()


def needs_quick_flow(shape: tuple[int, ...], scale: int) -> bool:
    """Whether to match at half size: careful matching would outweigh the fusion itself."""
    return scale <= 2 and shape[0] * shape[1] > CAREFUL_PIXELS


def coarse_flow(current: Plane, previous: Plane, model: str, quick: bool = False) -> Plane:
    """The flow from `current` to `previous` under a model: translation, affine or flow.

    `quick` is about eight times as fast and costs about 0.3 dB.
    """
    inner = without_bars(current)
    shift = global_shift(current[inner], previous[inner])
    if model == "translation" or min(current.shape) < SMALLEST_DENSE_SIDE:
        return uniform_flow(current.shape, *shift)
    shape, zoom = current.shape, 1
    if (quick or model == "affine") and min(shape) >= 2 * SMALLEST_DENSE_SIDE:
        zoom, half = 2, (shape[0] // 2, shape[1] // 2)
        # Plain 2x2 means alias, which cost 2.6 dB on a map.
        current, previous = (resized(local_mean(plane, 3), half) for plane in (current, previous))
    flow = _dense_flow(current, previous, np.divide(shift, zoom), quick)
    detail = high_pass(current)
    energy = local_mean(times(detail, detail), 7)
    texture = energy / (energy + 10)
    ignore_bars(texture, current)
    overall = flow_of(fit_affine(flow, texture), current.shape)
    if model == "affine":
        flow = overall
    else:
        _prefer_simple_motion(flow, overall, current, previous)
    out = empty(2, *shape)
    for axis in range(2):
        flow[axis] *= shape[1 - axis] / current.shape[1 - axis]
        out[axis] = resized(flow[axis], shape)
    return out


def without_bars(plane: Plane) -> tuple[slice, slice]:
    """The window inside any letterbox or pillarbox bars, whose edges would read as no motion."""
    window = []
    for lines in (plane[:, ::8], plane[::8].T):
        busy = np.flatnonzero(np.ptp(lines, axis=1) > BAR_CONTRAST)
        enough = len(busy) and busy[-1] - busy[0] > len(lines) / 4
        window.append(slice(busy[0], busy[-1] + 1) if enough else slice(None))
    return window[0], window[1]


def ignore_bars(weights: Plane, frame: Plane) -> None:
    """Zero the weights of any bars, and of the pixels that their edges reach."""
    for axis, inner in zip((-2, -1), without_bars(frame), strict=True):
        lines = np.moveaxis(weights, axis, 0)
        start, stop, _ = inner.indices(len(lines))
        if stop - start > 4 * BAR_REACH:
            lines[: start + BAR_REACH * (start > 0)] = 0
            lines[stop - BAR_REACH * (stop < len(lines)) :] = 0


def reversed_flow(flow: Plane) -> Plane:
    """The flow the other way, by one fixed-point step."""
    backward = times(flow, -1.0)
    return warp(backward, backward, LINEAR)


def _dense_flow(current: Plane, previous: Plane, shift: np.ndarray, quick: bool) -> Plane:
    whole = np.round(shift) * (np.hypot(*shift) > LARGE_SHIFT)
    if whole.any():
        previous = quick_warp(previous, uniform_flow(previous.shape, *whole))
    # DIS fails on a frame much longer than it is wide, so a thin one is padded.
    height, width = current.shape
    side = min(max(height, width) // 4, 64)
    pads = ((0, max(side - height, 0)), (0, max(side - width, 0)))
    first, second = (np.pad(to_bytes(plane), pads, "edge") for plane in (current, previous))
    field = _matcher(first.shape, quick).calc(first, second, None)  # type: ignore[call-overload]
    cv2.patchNaNs(field, 0)
    flow = empty(2, height, width)
    cv2.split(field[:height, :width], list(flow))
    flow += whole.astype(np.float32)[:, None, None]
    return flow


def _matcher(shape: tuple[int, ...], quick: bool) -> cv2.DISOpticalFlow:
    """DIS is not thread-safe, and alters its own settings to suit a frame size."""
    if getattr(_local, "purpose", None) != (shape, quick):
        matcher = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
        matcher.setFinestScale(0)
        matcher.setPatchStride(6 if quick else 4)
        matcher.setGradientDescentIterations(10 if quick else 12)
        matcher.setVariationalRefinementIterations(0 if quick else 5)
        _local.purpose, _local.matcher = (shape, quick), matcher
    return _local.matcher  # type: ignore[no-any-return]


def _prefer_simple_motion(flow: Plane, overall: Plane, current: Plane, previous: Plane) -> None:
    """Take the global motion where it fits as well, and none where a logo or clock stands still."""

    def mismatch(moved: Plane) -> Plane:
        error = np.subtract(moved, current, out=empty_like(moved))
        return local_mean(np.abs(error, out=error))

    errors = [mismatch(quick_warp(previous, field)) for field in (flow, overall)]
    _choose(flow, overall, *errors, mismatch(previous))


@kernel
def _choose(
    flow: Plane, overall: Plane, dense_error: Plane, overall_error: Plane, still_error: Plane
) -> None:
    one, snap, still_ratio = np.float32(1), np.float32(SNAP**2), np.float32(STILL_RATIO)
    for y in range(flow.shape[1]):
        for x in range(flow.shape[2]):
            dx, dy = flow[0, y, x] - overall[0, y, x], flow[1, y, x] - overall[1, y, x]
            apart = (dx * dx + dy * dy) / snap
            worse = (overall_error[y, x] + np.float32(0.1)) / (dense_error[y, x] + np.float32(0.1))
            worse *= worse
            own = min(apart * apart, np.float32(4)) * worse * worse
            own = own / (own + one)
            moved_error = min(dense_error[y, x], overall_error[y, x])
            moving = np.float32(still_ratio * still_error[y, x] + np.float32(0.5) > moved_error)
            flow[0, y, x] = moving * (overall[0, y, x] + own * dx)
            flow[1, y, x] = moving * (overall[1, y, x] + own * dy)
