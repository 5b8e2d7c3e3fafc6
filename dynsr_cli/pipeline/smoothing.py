"""Forward and backward, in overlapping blocks so that memory does not grow with length.

The forward pass is never broken. The backward pass starts afresh some frames past each block,
and has settled by the time it reaches frames that are given out.
"""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np

from dynsr_cli.fusion.protocol import BackwardSmoothing, Fusion, Measurement, Merging, State
from dynsr_cli.imaging.blend import blended
from dynsr_cli.imaging.filters import resized
from dynsr_cli.motion.predict import predict
from dynsr_cli.picture import Picture
from dynsr_cli.pipeline.filtering import Estimate, filtered
from dynsr_cli.pipeline.observe import Observation, observe
from dynsr_cli.pipeline.recipe import Recipe

T = TypeVar("T")

OVERLAP = 16  # frames
LONGEST_BLOCK = 48
# Output pixels held at once. Large frames get more, or the overlap would be most of the work.
HELD_PIXELS, MOST_HELD_PIXELS, SHORTEST_BLOCK = 28_000_000, 80_000_000, 10
BUSY_FRAMES = 14  # the share of that which goes to the frames being worked on and encoded


def smoothed(
    observations: Iterator[Observation], method: Fusion[Any]
) -> Generator[Estimate, None, None]:
    if (first := next(observations, None)) is None:
        return
    size = block_size(first.frame)
    everything = chain([first], observations)
    if isinstance(method, BackwardSmoothing):
        yield from _corrected(filtered(everything, method), method, size)
    else:
        yield from _two_filters(everything, method, size)


def fused_at(pictures: list[Picture], index: int, recipe: Recipe) -> Estimate:
    """One frame's estimate, with both passes run over the whole clip."""
    observations, method = list(observe(pictures, recipe)), recipe.fusion()
    if isinstance(method, BackwardSmoothing):
        size = block_size(observations[0].frame)
        later = islice(filtered(observations, method), index, None)
        return next(_corrected(later, method, size))
    forward, back = (
        deque(filtered(part, method), maxlen=1).pop()
        for part in (observations[: index + 1], backward(observations[index:]))
    )
    return merged(forward, back, method)


def block_size(frame: Measurement) -> int:
    picture, scale = frame.picture, frame.camera.scale
    chroma = 0 if picture.chroma is None else picture.chroma.size
    pixels = (picture.luma.size + chroma) * scale**2 // 3 * 2 + 1  # as if it were 4:2:0
    shortest = max(min(SHORTEST_BLOCK, MOST_HELD_PIXELS // pixels), 4)
    return min(max(HELD_PIXELS // pixels - BUSY_FRAMES, shortest), LONGEST_BLOCK)


def backward(observations: list[Observation]) -> Iterator[Observation]:
    """The same frames last to first, each linked to the one after it."""
    later = None
    for seen in reversed(observations):
        if later is None or later.starts_scene:
            yield Observation(seen.frame)
        elif later.link is None:
            yield Observation(seen.frame, repeat=True)
        else:
            yield Observation(
                replace(seen.frame, novelty=later.frame.novelty), later.link.reversed()
            )
        later = seen


def merged(forward: Estimate, back: Estimate, method: Fusion[Any]) -> Estimate:
    first, second = forward.state.evidence, back.state.evidence
    share = second / (first + second)
    if isinstance(method, Merging):
        luma = method.merge(forward.state, back.state, forward.seen.frame)
    else:
        luma = blended(forward.state.luma, back.state.luma, share)
    chroma, measured = forward.chroma, forward.seen.frame.picture.chroma
    if chroma is not None and back.chroma is not None and measured is not None:
        share = resized(share, measured.shape[1:])
        chroma = np.stack([blended(*pair, share) for pair in zip(chroma, back.chroma, strict=True)])
    return replace(forward, state=State(luma, first + second - 1), chroma=chroma)


def _blocks(items: Iterable[T], size: int, overlap: int) -> Iterator[tuple[list[T], int]]:
    """Windows, each with how many of its items to give out; the rest begin the next window."""
    window: list[T] = []
    for item in items:
        if len(window) == size + overlap:
            yield window, size
            del window[:size]
        window.append(item)
    while len(window) > size:  # never hold more results than in any other block
        yield window, size
        del window[:size]
    yield window, len(window)


def _two_filters(
    observations: Iterable[Observation], method: Fusion[Any], size: int
) -> Iterator[Estimate]:
    waiting: list[Estimate] = []

    def each_with_its_backward_estimate() -> Iterator[Observation]:
        for window, count in _blocks(observations, size, OVERLAP):
            for left, estimate in enumerate(filtered(backward(window), method), -len(window)):
                if left >= -count:
                    waiting.append(replace(estimate, seen=window[0]))  # lets its flow go
            yield from window[:count]

    for estimate in filtered(each_with_its_backward_estimate(), method):
        yield merged(estimate, waiting.pop(), method)


def _corrected(
    estimates: Iterable[Estimate], method: BackwardSmoothing[Any], size: int
) -> Iterator[Estimate]:
    # These states are several times as large, and the overlap's are held too.
    for window, count in _blocks(estimates, max(size // 2, 2), min(size // 2 + 1, OVERLAP)):
        done: list[Estimate] = []
        state: Any = None
        links = backward([estimate.seen for estimate in window])
        for at, seen in zip(range(len(window) - 1, -1, -1), links, strict=True):
            if seen.link:
                prediction = predict(state, seen.frame, seen.link)
                state = method.smooth(window[at].state, state, seen.frame, prediction)
            elif not seen.repeat:
                state = window[at].state
            if at < count:
                light = State(state.luma, state.evidence)
                done.append(replace(window[at], state=light, chroma=state.chroma))
        while done:
            yield done.pop()
