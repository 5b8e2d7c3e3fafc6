"""SOAP (Vyas et al. 2024): Adam in the eigenbasis of each layer's gradient covariance.

The layers are so small that the extra algebra costs a few percent of a step.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

MOMENTUM = 0.95
MEMORY = 0.99
REFRESH_STEPS = 40
WEIGHT_DECAY = 0.01


class Soap(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[Tensor]) -> None:
        super().__init__(parameters, {})

    @torch.no_grad()
    def descend(self, rate: float) -> None:
        for parameter in self.param_groups[0]["params"]:
            gradient = parameter.grad.reshape(len(parameter), -1)
            direction = _direction(self.state[parameter], gradient)
            parameter.mul_(1 - rate * WEIGHT_DECAY)
            parameter.sub_(direction.view(parameter.shape), alpha=rate)


def _direction(state: dict[str, Any], gradient: Tensor) -> Tensor:
    if not state:
        state.update(count=0, mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
        state.update(rows=gradient @ gradient.T, columns=gradient.T @ gradient)
    state["rows"].addmm_(gradient, gradient.T, beta=MEMORY, alpha=1 - MEMORY)
    state["columns"].addmm_(gradient.T, gradient, beta=MEMORY, alpha=1 - MEMORY)
    if state["count"] % REFRESH_STEPS == 0 or state["count"] in (3, 10, 20):
        left, right = (torch.linalg.eigh(state[k].double())[1].float() for k in ("rows", "columns"))
        if state["count"]:  # carry the second moments into the new basis
            turn_left, turn_right = left.T @ state["left"], state["right"].T @ right
            state["square"] = turn_left**2 @ state["square"] @ turn_right**2
        state.update(left=left, right=right)
    state["count"] += 1
    left, right = state["left"], state["right"]
    state["mean"].lerp_(gradient, 1 - MOMENTUM)
    state["square"].lerp_((left.T @ gradient @ right) ** 2, 1 - MEMORY)
    mean = left.T @ state["mean"] @ right / (1 - MOMENTUM ** state["count"])
    spread = (state["square"] / (1 - MEMORY ** state["count"])).sqrt()
    return left @ (mean / (spread + 1e-9)) @ right.T  # type: ignore[no-any-return]
