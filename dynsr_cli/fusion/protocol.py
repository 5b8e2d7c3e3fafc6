"""What a fusion method is given and what it gives back.

Methods hold settings only. States are values, so that the same method runs forward and backward.
"""

from dataclasses import dataclass
from typing import Protocol, TypeVar, runtime_checkable

from dynsr_cli.imaging.blend import blended
from dynsr_cli.imaging.buffers import Plane
from dynsr_cli.imaging.camera import Camera
from dynsr_cli.imaging.polyphase import Stencil
from dynsr_cli.picture import Picture

SCENE_CONTRAST = 55.0  # levels; sets how far noise holds back deblurring
LEAST_NOISE_RATIO = 0.001  # limits the amplification of a clean frame, whose PSF is never exact
ENLARGING_FALLOFF = 1.4


@dataclass(frozen=True, eq=False)
class Measurement:
    """One input frame with what is known of how it was made."""

    picture: Picture
    camera: Camera
    noise: float  # standard deviation, levels
    compression: float  # standard deviation of the codec's error in detailed areas, levels
    novelty: Plane  # per input pixel: 0 where it only repeats the frame before, else 1
    psf_guessed: bool = False

    @property
    def luma(self) -> Plane:
        return self.picture.luma

    @property
    def error(self) -> float:
        """Noise and compression together."""
        return float((self.noise**2 + self.compression**2) ** 0.5)

    def noise_ratio(self, contrast: float = SCENE_CONTRAST) -> float:
        """`R` for the camera's gains, in steps of an octave so that few need designing."""
        ratio = LEAST_NOISE_RATIO
        while 1.5 * ratio < LEAST_NOISE_RATIO + (self.error / contrast) ** 2:
            ratio *= 2
        return ratio

    def enlarger(self, camera: Camera) -> Stencil:
        return camera.gain(self.noise_ratio(), ENLARGING_FALLOFF)

    def enlarged(self) -> Plane:
        """The best linear estimate from this frame alone."""
        return self.enlarger(self.camera).spread(self.luma)


@dataclass(frozen=True, eq=False)
class Prediction:
    """The neighbouring state moved onto this frame. All but `luma` are on the input grid."""

    flow: Plane
    luma: Plane
    innovation: Plane  # `y - D H luma`
    trust: Plane  # 0 to 1
    evidence: Plane  # the state's, moved and multiplied by trust
    gain: float  # the change of brightness that `luma` has been given
    offset: float

    def trusted(self, frame: Measurement) -> Plane:
        """The prediction where it is believed, and the enlarged frame where it is not."""
        enlarged = frame.enlarged()
        return blended(enlarged, self.luma, self.trust, out=enlarged)


@dataclass(frozen=True, eq=False)
class State:
    luma: Plane  # the sharp estimate on the output grid
    evidence: Plane  # per input pixel: how many frames stand behind it


@dataclass(frozen=True, eq=False)
class ColourState(State):
    """The state of a method that estimates chroma itself."""

    chroma: Plane | None


S = TypeVar("S", bound=State)
S_contra = TypeVar("S_contra", bound=State, contravariant=True)


class Fusion(Protocol[S]):
    def start(self, frame: Measurement) -> S:
        """The state at a scene's first frame."""

    def update(self, state: S, frame: Measurement, prediction: Prediction) -> S:
        """Fold a frame into the state of the one before it."""


@runtime_checkable
class Merging(Protocol[S_contra]):
    """A method with its own way to combine two passes. Others are averaged by evidence."""

    def merge(self, forward: S_contra, backward: S_contra, frame: Measurement) -> Plane: ...


@runtime_checkable
class BackwardSmoothing(Protocol[S]):
    """A method whose backward pass corrects the forward states instead of filtering afresh."""

    def smooth(self, forward: S, later: S, frame: Measurement, prediction: Prediction) -> S: ...
