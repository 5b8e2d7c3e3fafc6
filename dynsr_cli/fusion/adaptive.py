"""The `adaptive` method: a Kalman filter with a per-pixel gain and an edge-preserving prior."""

from dataclasses import dataclass, replace

import numpy as np

from dynsr_cli.fusion.protocol import Measurement, Prediction, State
from dynsr_cli.imaging.buffers import Plane, empty_like, full
from dynsr_cli.imaging.filters import high_pass, minus, times
from dynsr_cli.imaging.kernels import kernel
from dynsr_cli.restore.btv import btv_step

MEMORY = 16.0  # frames; evidence saturates here, since motion errors pile up
DRIFT = 3.0  # levels; how much a prediction goes wrong in one frame
MODEL_ERROR = 0.5  # levels; even a clean frame does not fit the camera model exactly
LARGEST_GAIN = 0.8  # the flow was fitted to the same innovation, so it is not taken whole
UPDATE_FALLOFF = 0.2  # a prediction's error is nearly white
UPDATE_CONTRAST = 8.0  # levels; the size of that error
PRIOR_STEP = 0.13, 0.067  # levels: on clean input, and more per level of error
PRIOR_CORNER = 2.0, 0.13  # likewise
REFIT = 0.6  # share of the gain that is applied again after the prior
SOFTER = 0.12  # a frame that lacks this share of the detail has really gone soft
SOFTER_FORGETTING = 3.0
START_STEPS = 3
START_ERROR = 6.0  # levels of error at which a lone frame is only half believed


@dataclass(frozen=True)
class Adaptive:
    scale: int

    def start(self, frame: Measurement) -> State:
        luma = frame.enlarged()
        gain = full(frame.luma.shape, 1 / (1 + (frame.error / START_ERROR) ** 2))
        for _ in range(START_STEPS):
            luma = _corrected(_regularised(luma, frame), frame, gain)
        return State(luma, full(frame.luma.shape, 1))

    def update(self, state: State, frame: Measurement, prediction: Prediction) -> State:
        gain, evidence = kalman_gain(prediction.evidence, frame.novelty, frame.error)
        if (lost := _lost_detail(frame, prediction)) > SOFTER:
            share = max(1 - SOFTER_FORGETTING * lost, 0)
            prediction = replace(prediction, trust=times(prediction.trust, share))
        luma = _corrected(prediction.trusted(frame), frame, gain)
        gain *= np.float32(REFIT)
        return State(_corrected(_regularised(luma, frame), frame, gain), evidence)


def kalman_gain(evidence: Plane, novelty: Plane, error: float) -> tuple[Plane, Plane]:
    """The gain for a prediction that rests on `evidence` frames, and the evidence afterwards."""
    gain, after = empty_like(evidence), empty_like(evidence)
    drift = np.float32(DRIFT**2 / (error**2 + MODEL_ERROR**2))
    _kalman_gain(evidence, novelty, drift, gain, after)
    return gain, after


def _lost_detail(frame: Measurement, prediction: Prediction) -> float:
    """The share of the predicted fine detail that the frame lacks, as after a jolt or refocus."""
    expected = high_pass(minus(frame.luma, prediction.innovation), 3)[::4]
    gained = high_pass(prediction.innovation, 3)[::4]
    return float(-np.mean(expected * gained) / (np.mean(expected**2) + 1 + frame.error**2))


def _corrected(luma: Plane, frame: Measurement, gain: Plane) -> Plane:
    innovation = minus(frame.luma, frame.camera.observe(luma))
    innovation *= gain
    fold_in = frame.camera.gain(frame.noise_ratio(UPDATE_CONTRAST), UPDATE_FALLOFF)
    return fold_in.spread(innovation, onto=luma)


def _regularised(luma: Plane, frame: Measurement) -> Plane:
    step, corner = (clean + more * frame.error for clean, more in (PRIOR_STEP, PRIOR_CORNER))
    return btv_step(luma, min(step, corner / 4), corner)  # a longer step would overshoot


@kernel
def _kalman_gain(
    before: Plane, novelty: Plane, drift: np.float32, gain: Plane, after: Plane
) -> None:
    one = np.float32(1)
    for y in range(len(before)):
        for x in range(before.shape[1]):
            count, new = before[y, x], novelty[y, x]
            # In units of the noise variance. A repeated pixel only balances the prior's pull.
            variance = one / (count + np.float32(0.01)) + drift * new
            gain[y, x] = np.float32(LARGEST_GAIN) * variance / (variance + one)
            after[y, x] = min(max(count + new, one), np.float32(MEMORY))
