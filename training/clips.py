"""Training clips, each a pure function of the seed and its number."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dynsr_cli.fusion.protocol import Measurement
from dynsr_cli.imaging.buffers import Plane
from dynsr_cli.motion.coarse import coarse_flow
from dynsr_cli.motion.predict import Link
from training.degrade import measurements
from training.scenes import scene

INPUT_SIDE = {2: 64, 3: 40, 4: 36}  # input pixels
UNROLL = 4  # frames that a gradient passes back through


@dataclass
class Clip:
    number: int
    truth: Plane
    frames: list[Measurement]
    links: list[Link | None]  # to the frame before


def make_clip(seed: int, number: int, scale: int, length: int | None = None) -> Clip:
    random = np.random.default_rng([seed, 0, number])
    if length is None:  # a few long ones teach the recursion to stay put
        length = UNROLL * int(random.integers(2, 9) if random.random() < 0.96 else 24)
    truth = scene(random, seed, number, INPUT_SIDE[scale] * scale, length)
    frames = measurements(random, truth, scale)
    model = str(random.choice(["flow", "affine", "translation"], p=[0.94, 0.03, 0.03]))
    quick = bool(random.random() < (0.6 if scale == 2 else 0.1))
    links: list[Link | None] = [None]
    for before, frame in pairwise(frames):
        links.append(Link(model, coarse_flow(frame.luma, before.luma, model, quick)))
    return Clip(number, truth, frames, links)
