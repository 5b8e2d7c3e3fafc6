"""The `rls` method: Pseudo-RLS (Elad-Feuer eq. 2.11), solved by conjugate gradients."""

from dataclasses import dataclass

import numpy as np

from dynsr_cli.fusion.information import InformationFilter, System, add_scaled, dot
from dynsr_cli.imaging.buffers import Plane
from dynsr_cli.imaging.filters import times


@dataclass(frozen=True)
class Rls(InformationFilter):
    clean_weight = 0.002  # stopping early is a prior too, which a full solution lacks
    tolerance: float = 0.1  # of the residual `Z - L x`, relative to the prediction's
    iterations: int = 200  # a limit, in case the tolerance is out of reach

    def solve(self, estimate: Plane, system: System) -> None:
        error = system.error(estimate)
        direction, size = times(error, 1.0), dot(error, error)
        goal = max(self.tolerance**2 * size, 1e-12)
        for _ in range(self.iterations):
            if size <= goal:
                return
            response = system.apply(direction)
            step = size / max(dot(direction, response), 1e-30)
            add_scaled(estimate, step, direction)
            add_scaled(error, -step, response)
            before, size = size, dot(error, error)
            direction *= np.float32(size / before)
            direction += error
