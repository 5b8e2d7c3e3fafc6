"""The `learned` method: a small network sets the Kalman gain and stands in for the prior.

    x = base + keep * (prediction + gain * K r - base) + correction + A (keep * alias * r)
    x = x - prior * (a BTV step)
    x = x + K (refit * (y - D H x))

`base` is the linear single-frame estimate, `K r` the linear update for the innovation `r`, and `A`
the alias gain. The network gives `correction` and five gates. `training/model.py` is the
differentiable twin of this file.

At x4 the network also looks at the frame turned half round and made negative, with hidden
channels of its own. It errs differently there, so the mean of its two answers is better.
"""

from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from dynsr_cli.fusion.evidence import evidence_after
from dynsr_cli.fusion.learned import cells, terms
from dynsr_cli.fusion.learned.network import Feature, Network, load_network
from dynsr_cli.fusion.protocol import Measurement, Prediction, State
from dynsr_cli.imaging.blend import blended, with_terms
from dynsr_cli.imaging.buffers import Plane, as_plane, empty, full
from dynsr_cli.imaging.filters import minus, relit, resized, times
from dynsr_cli.imaging.kernels import thread_count
from dynsr_cli.imaging.warp import CUBIC, warp

TWO_VIEW_SCALES = (4,)  # twice the network's time buys 0.05 dB
Answer = tuple[list[Plane], Plane, Plane]  # gates from 0 to 1, the correction, other channels


@dataclass(frozen=True, eq=False)
class LearnedState(State):
    hidden: Plane  # (channels, rows, columns) on the cell grid; one view's after the other's


@dataclass(frozen=True, eq=False)
class Plain:
    """What is known of a frame without any network."""

    base: Plane
    detail: Plane
    say: Plane  # levels for each unit of a network's correction

    @classmethod
    def of(cls, frame: Measurement) -> "Plain":
        detail, activity = terms.detail_and_activity(frame.luma)
        activity *= terms.LEVELS
        return cls(terms.linear_gains(frame)[0].spread(frame.luma), detail, activity)


@dataclass(frozen=True, eq=False)
class Question:
    pictures: list[Plane]  # in levels, at the input's size or the output's
    shares: list[Plane]
    context: list[Plane]  # one value a cell is enough
    hidden: list[Plane]

    def views(self) -> tuple["Question", "Question"]:
        own, other = zip(*(np.split(channels, 2) for channels in self.hidden), strict=True)
        pictures, shares, context, hidden = (
            [_turned(plane) for plane in planes]
            for planes in (self.pictures, self.shares, self.context, other)
        )
        negatives = [np.negative(picture, out=picture) for picture in pictures]
        return replace(self, hidden=list(own)), Question(negatives, shares, context, hidden)


class Learned:
    def __init__(self, scale: int, weights: Path | None = None) -> None:
        self._views = 2 if scale in TWO_VIEW_SCALES else 1
        self._scale, self._cell, self._weights = scale, terms.CELL[scale], weights

    def start(self, frame: Measurement) -> LearnedState:
        return self._alone(frame, Plain.of(frame))

    def update(
        self, state: LearnedState, frame: Measurement, prediction: Prediction
    ) -> LearnedState:
        grid = self._cells(frame)
        flow = empty(2, *grid)
        for plane, source in zip(flow, prediction.flow, strict=True):
            np.multiply(self._pooled(source, grid), 1 / self._cell, out=plane)
        return self._step(frame, Plain.of(frame), prediction, warp(state.hidden, flow, CUBIC))

    def merge(self, forward: LearnedState, backward: LearnedState, frame: Measurement) -> Plane:
        """Both passes began from the same prior, so what each added to it should add up.

        The estimate from this frame alone stands for that prior.
        """
        plain, apart = Plain.of(frame), minus(backward.luma, forward.luma)
        mean = times(apart, 0.5)
        mean += forward.luma
        gained = minus(mean, self._alone(frame, plain).luma)
        question = Question(
            pictures=[np.subtract(mean, plain.base, out=mean), plain.detail, apart, gained],
            shares=[],
            context=[times(state.evidence, 1 / terms.MEMORY) for state in (forward, backward)],
            hidden=[forward.hidden, backward.hidden],
        )
        (prior, refit, share, boost), correction, _ = self._ask("merge", frame, question, gates=4)
        luma = with_terms(forward.luma, (share, apart), (boost, gained), (plain.say, correction))
        return _finished(luma, frame, prior, refit)

    def _alone(self, frame: Measurement, plain: Plain) -> LearnedState:
        nothing = full(frame.luma.shape, 0)
        still = full((2, *nothing.shape), 0)
        prediction = Prediction(still, plain.base, nothing, nothing, nothing, 1, 0)
        hidden = full((self._views * self._load("step").hidden_channels, *self._cells(frame)), 0)
        return self._step(frame, plain, prediction, hidden)

    def _step(
        self, frame: Measurement, plain: Plain, prediction: Prediction, hidden: Plane
    ) -> LearnedState:
        update = terms.linear_gains(frame)[1].spread(prediction.innovation)
        news = minus(prediction.luma, plain.base)
        news += update
        question = Question(
            pictures=[news, plain.detail, prediction.innovation],
            shares=[prediction.trust],
            context=[times(prediction.evidence, 1 / terms.MEMORY), frame.novelty],
            hidden=[hidden],
        )
        gates, correction, hidden = self._ask("step", frame, question, gates=5)
        prior, refit, keep, gain, alias = gates
        np.minimum(keep, terms.most_kept(frame, prediction), out=keep)
        gain -= 1  # `news` holds the whole update
        gain *= keep
        luma = with_terms(plain.base, (keep, news), (gain, update), (plain.say, correction))
        alias = relit(alias, 2 * terms.ALIAS_RANGE, -terms.ALIAS_RANGE)
        alias *= keep
        alias *= prediction.innovation
        terms.alias_gain(frame.camera).spread(alias, onto=luma)
        return LearnedState(
            _finished(luma, frame, prior, refit),
            evidence_after(prediction.evidence, frame.novelty, terms.MEMORY),
            np.tanh(hidden, out=hidden),
        )

    def _ask(self, role: str, frame: Measurement, question: Question, gates: int) -> Answer:
        if self._views == 1:
            return self._ask_once(role, frame, question, gates)
        (opened, correction, hidden), (other_gates, negative, other_hidden) = (
            self._ask_once(role, frame, view, gates) for view in question.views()
        )
        pairs = zip([*opened, correction], [*other_gates, times(negative, -1.0)], strict=True)
        for ours, other in pairs:
            ours += other[::-1, ::-1]
            ours *= np.float32(0.5)
        both = empty(2 * len(hidden), *hidden.shape[1:])
        return opened, correction, np.concatenate([hidden, _turned(other_hidden)], out=both)

    def _ask_once(self, role: str, frame: Measurement, question: Question, gates: int) -> Answer:
        network, grid, cell = self._load(role), self._cells(frame), self._cell
        height, width = frame.luma.shape
        features: list[Feature] = [
            (cells.padded(plane, grid, cell * len(plane) // height), factor)
            for planes, factor in ((question.pictures, 1 / terms.LEVELS), (question.shares, 1.0))
            for plane in planes
        ]
        features += [(self._pooled(plane, grid), 1.0) for plane in question.context]
        features += [(None, value) for value in terms.conditions(frame)]
        features += [(plane, 1.0) for plane in chain(*question.hidden)]
        correction, *opened = (
            empty(*(count * cell * zoom for count in grid)) for zoom in [self._scale] + [1] * gates
        )
        hidden = empty(network.hidden_channels if role == "step" else 0, *grid)
        network(grid, features, [correction, *opened, *hidden])
        correction = as_plane(correction[: height * self._scale, : width * self._scale])
        return [_sigmoid(as_plane(gate[:height, :width])) for gate in opened], correction, hidden

    def _load(self, role: str) -> Network:
        return load_network(role, self._scale, self._weights, thread_count())

    def _cells(self, frame: Measurement) -> tuple[int, int]:
        height, width = frame.luma.shape
        return -(-height // self._cell), -(-width // self._cell)

    def _pooled(self, plane: Plane, grid: tuple[int, int]) -> Plane:
        return resized(cells.padded(plane, grid, self._cell), grid)


def _finished(luma: Plane, frame: Measurement, prior: Plane, refit: Plane) -> Plane:
    """Smooth, then pull back towards what the camera measured, in place."""
    blended(luma, terms.smoothed(luma), prior, out=luma)
    refit *= frame.camera.innovation(frame.luma, luma)
    return terms.linear_gains(frame)[1].spread(refit, onto=luma)


def _turned(planes: Plane) -> Plane:
    out = empty(*planes.shape)
    out[...] = planes[..., ::-1, ::-1]
    return out


def _sigmoid(values: Plane) -> Plane:
    values *= np.float32(0.5)
    np.tanh(values, out=values)
    values += np.float32(1)
    values *= np.float32(0.5)
    return values
