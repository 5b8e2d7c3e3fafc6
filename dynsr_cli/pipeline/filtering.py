"""One recursive pass: predict, judge, update."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import cv2

from dynsr_cli.analysis.subpixel import subpixel_share
from dynsr_cli.fusion.chroma import fuse_chroma, output_grid
from dynsr_cli.fusion.protocol import ColourState, Fusion, State
from dynsr_cli.imaging.buffers import Plane, as_plane
from dynsr_cli.imaging.filters import resized
from dynsr_cli.motion.predict import predict
from dynsr_cli.picture import Picture
from dynsr_cli.pipeline.observe import Observation

SUBPIXEL_EVERY = 4  # frames; it is only for the summary


@dataclass(frozen=True, eq=False)
class Estimate:
    seen: Observation
    state: State
    chroma: Plane | None
    subpixel: float | None = None  # the share of the frame with sub-pixel motion, if measured

    def picture(self) -> Picture:
        source, luma = self.seen.frame.picture, self.state.luma
        grid, chroma, alpha = output_grid(source.grid), self.chroma, source.alpha
        if chroma is not None:
            rows, columns = grid.shape(luma.shape)
            chroma = as_plane(chroma[:, :rows, :columns])
        if alpha is not None:
            alpha = resized(alpha, luma.shape, cv2.INTER_CUBIC)
        return Picture(luma, chroma, grid, alpha)


def filtered(observations: Iterable[Observation], method: Fusion[Any]) -> Iterator[Estimate]:
    """Each estimate uses its own frame and earlier ones only."""
    estimate = None
    for count, seen in enumerate(observations):
        if estimate and seen.repeat:
            estimate = replace(estimate, seen=seen, subpixel=None)
        else:
            estimate = _advanced(estimate, seen, method, count % SUBPIXEL_EVERY == 1)
        yield estimate


def _advanced(
    last: Estimate | None, seen: Observation, method: Fusion[Any], measure_motion: bool
) -> Estimate:
    frame, prediction, subpixel = seen.frame, None, None
    if last is None or seen.link is None:
        state = method.start(frame)
    else:
        prediction = predict(last.state, frame, seen.link)
        state = method.update(last.state, frame, prediction)
        if measure_motion or last.seen.link is None:
            subpixel = subpixel_share(frame.luma, prediction.flow, frame.noise)
    if isinstance(state, ColourState):
        return Estimate(seen, state, state.chroma, subpixel)
    chroma = fuse_chroma(last.chroma if last else None, state.luma, frame, prediction)
    return Estimate(seen, state, chroma, subpixel)
