"""A running filter works in the planes that it already has."""

import tracemalloc

import numpy as np
import pytest

from dynsr_cli import Settings
from dynsr_cli.fusion.methods import METHODS
from dynsr_cli.picture import Picture
from dynsr_cli.pipeline.recipe import Recipe
from dynsr_cli.pipeline.upscaling import Upscaling
from tests import scenes

SETTLING = 6  # frames


@pytest.mark.parametrize("method", METHODS)
def test_a_frame_allocates_less_than_half_an_output_plane(method):
    pictures = [Picture(frame.copy()) for frame in scenes.shaken((360, 400), SETTLING + 4)]
    upscaling = Upscaling(Recipe.of(Settings(method=method), None, False), False, overlap=False)
    results = upscaling(pictures)
    for _ in range(SETTLING):
        plane = next(results).picture.luma.nbytes
    tracemalloc.start()
    try:
        taken = [tracemalloc.get_traced_memory()[1] for _ in results]
    finally:
        tracemalloc.stop()
    assert 0 < np.max(taken) < plane / 2
