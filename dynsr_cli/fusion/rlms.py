"""The `rlms` method: descend on the current frame alone (Elad-Feuer eqs. 2.14 and 2.15).

Earlier frames are remembered only through the starting point, so more iterations forget more.
"""

from dataclasses import dataclass

from dynsr_cli.fusion.adaptive import kalman_gain
from dynsr_cli.fusion.information import add_scaled, laplacian_weight, steepest_descent
from dynsr_cli.fusion.protocol import Measurement, Prediction, State
from dynsr_cli.imaging.buffers import Plane, full
from dynsr_cli.imaging.filters import laplacian, minus


@dataclass(frozen=True)
class Rlms:
    scale: int
    laplacian_weight: float | None = None
    iterations: int = 2
    step: float = 1.0

    def start(self, frame: Measurement) -> State:
        return State(self._descended(frame.enlarged(), frame), full(frame.luma.shape, 1))

    def update(self, state: State, frame: Measurement, prediction: Prediction) -> State:
        _, evidence = kalman_gain(prediction.evidence, frame.novelty, frame.error)
        return State(self._descended(prediction.trusted(frame), frame), evidence)

    def _descended(self, estimate: Plane, frame: Measurement) -> Plane:
        camera, beta = frame.camera, laplacian_weight(self.laplacian_weight, frame)

        def apply(plane: Plane) -> Plane:
            out = camera.observe_adjoint(camera.observe(plane))
            add_scaled(out, beta, laplacian(laplacian(plane)))
            return out

        error = camera.observe_adjoint(minus(frame.luma, camera.observe(estimate)))
        add_scaled(error, -beta, laplacian(laplacian(estimate)))
        steepest_descent(estimate, error, apply, self.iterations, self.step)
        return estimate
