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
from dynsr_cli.fusion.learned.network import Network, load_network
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
    def __init__(self, scale: int, weights: Path | None = None, one_view: bool = False) -> None:
        self._views = 2 if scale in TWO_VIEW_SCALES and not one_view else 1
        self._scale, self._cell, self._weights = scale, terms.CELL[scale], weights

    def start(self, frame: Measurement) -> LearnedState:
        base = terms.linear_gains(frame)[0].spread(frame.luma)
        nothing = full(frame.luma.shape, 0)
        still = full((2, *nothing.shape), 0)
        prediction = Prediction(still, base, nothing, nothing, nothing, 1, 0)
        hidden = full((self._views * self._load("step").hidden_channels, *self._cells(frame)), 0)
        return self.update(LearnedState(base, nothing, hidden), frame, prediction)

    def update(
        self, state: LearnedState, frame: Measurement, prediction: Prediction
    ) -> LearnedState:
        enlarge, fold_in = terms.linear_gains(frame)
        base, update = enlarge.spread(frame.luma), fold_in.spread(prediction.innovation)
        news = minus(prediction.luma, base)
        news += update
        detail, activity = terms.detail_and_activity(frame.luma)
        grid = self._cells(frame)
        flow = empty(2, *grid)
        for plane, source in zip(flow, prediction.flow, strict=True):
            np.multiply(self._pooled(source, grid), 1 / self._cell, out=plane)
        question = Question(
            pictures=[news, detail, prediction.innovation],
            shares=[prediction.trust],
            context=[times(prediction.evidence, 1 / terms.MEMORY), frame.novelty],
            hidden=[warp(state.hidden, flow, CUBIC)],
        )
        gates, correction, hidden = self._ask("step", frame, question, gates=5)
        prior, refit, keep, gain, alias = gates
        np.minimum(keep, terms.most_kept(frame, prediction), out=keep)
        gain -= 1  # `news` holds the whole update
        gain *= keep
        activity *= terms.LEVELS
        luma = with_terms(base, (keep, news), (gain, update), (activity, correction))
        alias = relit(alias, 2 * terms.ALIAS_RANGE, -terms.ALIAS_RANGE)
        alias *= keep
        alias *= prediction.innovation
        terms.alias_gain(frame.camera).spread(alias, onto=luma)
        return LearnedState(
            _finished(luma, frame, prior, refit),
            evidence_after(prediction.evidence, frame.novelty, terms.MEMORY),
            np.tanh(hidden, out=empty(*hidden.shape)),
        )

    def merge(self, forward: LearnedState, backward: LearnedState, frame: Measurement) -> Plane:
        """Both passes began from the same prior, so what each added to it should add up.

        The estimate from this frame alone stands for that prior.
        """
        apart = minus(backward.luma, forward.luma)
        mean = times(apart, 0.5)
        mean += forward.luma
        gained = minus(mean, self.start(frame).luma)
        news = minus(mean, terms.linear_gains(frame)[0].spread(frame.luma))
        detail, activity = terms.detail_and_activity(frame.luma)
        question = Question(
            pictures=[news, detail, apart, gained],
            shares=[],
            context=[times(state.evidence, 1 / terms.MEMORY) for state in (forward, backward)],
            hidden=[forward.hidden, backward.hidden],
        )
        (prior, refit, share, boost), correction, _ = self._ask("merge", frame, question, gates=4)
        activity *= terms.LEVELS
        luma = with_terms(forward.luma, (share, apart), (boost, gained), (activity, correction))
        return _finished(luma, frame, prior, refit)

    def _ask(self, name: str, frame: Measurement, question: Question, gates: int) -> Answer:
        if self._views == 1:
            return self._ask_once(name, frame, question, gates)
        (opened, correction, hidden), (other_gates, negative, other_hidden) = (
            self._ask_once(name, frame, view, gates) for view in question.views()
        )
        pairs = zip([*opened, correction], [*other_gates, times(negative, -1.0)], strict=True)
        for ours, other in pairs:
            ours += other[::-1, ::-1]
            ours *= np.float32(0.5)
        both = empty(2 * len(hidden), *hidden.shape[1:])
        return opened, correction, np.concatenate([hidden, _turned(other_hidden)], out=both)

    def _ask_once(self, name: str, frame: Measurement, question: Question, gates: int) -> Answer:
        network, grid = self._load(name), self._cells(frame)
        height, width = frame.luma.shape
        features, at = empty(network.inputs, *grid), 0
        for planes, factor in ((question.pictures, 1 / terms.LEVELS), (question.shares, 1.0)):
            for plane in planes:
                side = self._cell * (len(plane) // height)
                cells.to_cells(cells.padded(plane, grid, side), factor, features[at : at + side**2])
                at += side**2
        pooled = [self._pooled(plane, grid) for plane in question.context]
        channels: list[Plane | float] = [*pooled, *terms.conditions(frame)]
        for channel in chain(channels, *question.hidden):
            features[at] = channel
            at += 1
        features[at:] = 0  # spare channels, which round the count up for speed
        answer = network(features)

        def unpacked(first: int, zoom: int) -> Plane:
            side = self._cell * zoom
            whole = empty(grid[0] * side, grid[1] * side)
            cells.from_cells(answer[first : first + side**2], whole)
            return as_plane(whole[: height * zoom, : width * zoom])

        fine, coarse = (self._cell * self._scale) ** 2, self._cell**2
        opened = [_sigmoid(unpacked(fine + index * coarse, 1)) for index in range(gates)]
        return opened, unpacked(0, self._scale), answer[fine + gates * coarse :]

    def _load(self, name: str) -> Network:
        return load_network(f"{name}-x{self._scale}", self._weights, thread_count())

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
