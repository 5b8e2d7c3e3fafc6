"""The codec's error, from the quantiser that the decoder reports."""

from dynsr_cli.picture import Picture

ERROR_PER_STEP = 0.2  # levels of error in detailed areas, per level of quantiser step
FOLLOWING = 0.25  # share of each new reading


def compression_error(picture: Picture, so_far: float | None) -> float:
    """A running estimate. B-frames are passed over: they are better than their quantiser says."""
    reading = ERROR_PER_STEP * picture.quantiser_step
    if so_far is None:
        return reading
    if picture.bidirectional or not reading:
        return so_far
    return so_far + FOLLOWING * (reading - so_far)
