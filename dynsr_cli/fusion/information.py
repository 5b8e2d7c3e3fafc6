"""What R-SD, R-LMS and Pseudo-RLS share (Elad and Feuer, IEEE PAMI 21(9), 1999).

They all work on `L x = Z` (eq. 2.11). Where warp and blur commute, the information matrix is
`L = H' diag(w) H + S' diag(p) S` for the Laplacian `S`, so two images of weights carry it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import cv2
import numpy as np

from dynsr_cli.fusion.adaptive import kalman_gain
from dynsr_cli.fusion.protocol import Measurement, Prediction, State
from dynsr_cli.fusion.samples import Samples
from dynsr_cli.imaging.buffers import Plane, full
from dynsr_cli.imaging.camera import Camera
from dynsr_cli.imaging.filters import laplacian, minus, resized, times
from dynsr_cli.imaging.warp import quick_warp

FORGETTING = 0.75
LAPLACIAN_CLEAN = 0.001  # at x2; it grows with the square of the scale
LAPLACIAN_PER_VARIANCE = 0.0003


def laplacian_weight(
    given: float | None, frame: Measurement, clean: float = LAPLACIAN_CLEAN
) -> float:
    """The paper's beta: the prior's weight against one frame."""
    if given is not None:
        return given
    return (clean + LAPLACIAN_PER_VARIANCE * frame.error**2) * frame.camera.scale**2 / 4


def dot(first: Plane, second: Plane) -> float:
    # Not BLAS, whose threads would spin against the encoder's.
    return float(np.einsum("ij,ij->i", first, second).sum(dtype=np.float64))


def add_scaled(total: Plane, factor: float, values: Plane) -> None:
    cv2.scaleAdd(values, factor, total, total)


def steepest_descent(
    estimate: Plane, error: Plane, apply: Callable[[Plane], Plane], iterations: int, step: float
) -> None:
    """Descend in place from `error = Z - L x`, by `step` times the normalised step (eq. 2.13)."""
    for _ in range(iterations):
        response = apply(error)
        curvature = dot(error, response)
        if curvature <= 1e-12:
            return
        size = step * dot(error, error) / curvature
        add_scaled(estimate, size, error)
        add_scaled(error, -size, response)


@dataclass(frozen=True, eq=False)
class InformationState(State):
    samples: Samples
    frames: Plane  # per input pixel: the forgetting factor's sum, which scales the prior


@dataclass(frozen=True, eq=False)
class System:
    camera: Camera
    samples: Samples
    prior: Plane

    def apply(self, plane: Plane) -> Plane:
        """`L` times a plane."""
        blurred = self.camera.blur(plane)
        blurred *= self.samples.weight
        out = self.camera.blur_adjoint(blurred)
        out += self._roughness(plane)
        return out

    def error(self, estimate: Plane) -> Plane:
        """`Z - L x`, for the estimate that the samples are held against."""
        out = self.camera.blur_adjoint(self.samples.pull)
        out -= self._roughness(estimate)
        return out

    def _roughness(self, plane: Plane) -> Plane:
        curvature = laplacian(plane)
        curvature *= self.prior
        return laplacian(curvature)


@dataclass(frozen=True)
class InformationFilter(ABC):
    """Propagates the information pair (eq. 2.8), and leaves solving it to a subclass."""

    scale: int
    forgetting: float = FORGETTING
    laplacian_weight: float | None = None
    clean_weight: ClassVar[float] = LAPLACIAN_CLEAN

    @abstractmethod
    def solve(self, estimate: Plane, system: System) -> None:
        """Improve the estimate in place."""

    def start(self, frame: Measurement) -> InformationState:
        luma, nothing = frame.enlarged(), full(frame.luma.shape, 0)
        return self._measured(luma, Samples.none(luma.shape), nothing, nothing, frame)

    def update(
        self, state: InformationState, frame: Measurement, prediction: Prediction
    ) -> InformationState:
        keep = times(prediction.trust, self.forgetting)
        samples = state.samples.moved(prediction.flow, keep, gain=prediction.gain)
        keep *= quick_warp(state.frames, prediction.flow)
        return self._measured(prediction.trusted(frame), samples, keep, prediction.evidence, frame)

    def _measured(
        self, luma: Plane, samples: Samples, frames: Plane, evidence: Plane, frame: Measurement
    ) -> InformationState:
        # A repeated pixel only makes up for what was forgotten.
        weight = np.maximum(frame.novelty, 1 - frames)
        samples.add(frame.camera, minus(frame.luma, frame.camera.observe(luma)), weight)
        frames = frames + weight
        prior = times(frames, laplacian_weight(self.laplacian_weight, frame, self.clean_weight))
        before = times(luma, 1.0)
        self.solve(luma, System(frame.camera, samples, resized(prior, luma.shape)))
        samples.follow(frame.camera.blur(minus(luma, before)))
        _, evidence = kalman_gain(evidence, frame.novelty, frame.error)
        return InformationState(luma, evidence, samples, frames)
