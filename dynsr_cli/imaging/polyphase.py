"""Filtering between the input grid and the output grid, with reflected borders."""

from dataclasses import dataclass

import numpy as np

from dynsr_cli.imaging.buffers import Plane, as_plane, empty
from dynsr_cli.imaging.kernels import constant, inline, kernel, over_rows, reflect


@dataclass(frozen=True, eq=False)
class Stencil:
    """Weights that tie one coarse pixel to the fine pixels around it, as separable terms.

    Tap `t` of coarse pixel `i` lies on fine pixel `i * scale + first + t`, on both axes.
    """

    down: Plane  # (terms, taps)
    across: Plane
    first: int
    scale: int

    @classmethod
    def centred(cls, weights: np.ndarray, scale: int, tolerance: float = 1e-5) -> "Stencil":
        """Factor square weights, dropping terms weaker than `tolerance` of the strongest."""
        left, strengths, right = np.linalg.svd(weights)
        kept = strengths > tolerance * strengths[0]
        down, across = (left * strengths).T[kept], right[kept]
        return cls(as_plane(down), as_plane(across), (scale - len(weights)) // 2, scale)

    @property
    def weights(self) -> np.ndarray:
        return np.asarray(self.down.T.astype(np.float64) @ self.across)

    @property
    def taps(self) -> int:
        return int(self.down.shape[1])

    def gather(self, fine: Plane) -> Plane:
        """Filter and decimate."""
        coarse = empty(fine.shape[0] // self.scale, fine.shape[1] // self.scale)
        terms = (self.down, self.across, self.first, constant(self.scale))
        over_rows(_gather, len(coarse), fine.size, fine, *terms, coarse)
        return coarse

    def spread(self, coarse: Plane, onto: Plane | None = None) -> Plane:
        """Upsample and filter; with `onto`, add the result to that plane in place."""
        height, width = coarse.shape
        fine = empty(height * self.scale, width * self.scale) if onto is None else onto
        terms = (self.down, self.across, self.first, constant(self.scale))
        over_rows(_spread, height, fine.size, coarse, *terms, fine, onto is not None)
        return fine

    def gather_adjoint(self, coarse: Plane) -> Plane:
        """The exact transpose of `gather`: what fell outside is folded back in."""
        height, width = coarse.shape
        # Wide enough that `spread` reflects only zeros.
        pad = -(-max(-self.first, self.first + self.taps - self.scale, 0) // self.scale)
        if pad == 0:
            return self.spread(coarse)
        padded = empty(height + 2 * pad, width + 2 * pad)
        padded[:pad] = padded[-pad:] = padded[:, :pad] = padded[:, -pad:] = 0
        padded[pad:-pad, pad:-pad] = coarse
        fine = empty(height * self.scale, width * self.scale)
        _fold(self.spread(padded), pad * self.scale, fine)
        return fine


@inline
def _add_scaled(total: Plane, weight: np.float32, values: Plane) -> None:
    for x in range(len(total)):
        total[x] += weight * values[x]


@inline
def _add_two(total: Plane, a: np.float32, first: Plane, b: np.float32, second: Plane) -> None:
    for x in range(len(total)):
        total[x] += a * first[x] + b * second[x]


@inline
def _clear(values: Plane) -> None:
    for x in range(len(values)):
        values[x] = 0


@inline
def _mirror_margins(line: Plane, margin: int, width: int) -> None:
    for x in range(margin):
        line[margin - 1 - x] = line[margin + reflect(-1 - x, width)]
        line[margin + width + x] = line[margin + reflect(width + x, width)]


@kernel
def _gather(
    start: int, stop: int, fine: Plane, down: Plane, across: Plane, first: int,
    unroll: tuple[int, ...], coarse: Plane,
) -> None:  # fmt: skip
    scale = len(unroll)
    height, width = fine.shape
    taps = down.shape[1]
    margin = scale * ((taps + abs(first)) // scale + 1)
    line = np.empty(width + 2 * margin, np.float32)
    inner = line[margin : margin + width]
    phases = np.empty((scale, len(line) // scale), np.float32)
    for y in range(start, stop):
        out = coarse[y]
        _clear(out)
        top = y * scale + first
        for term in range(len(down)):
            _clear(inner)
            for t in range(0, taps - 1, 2):
                upper, lower = fine[reflect(top + t, height)], fine[reflect(top + t + 1, height)]
                _add_two(inner, down[term, t], upper, down[term, t + 1], lower)
            if taps % 2:
                _add_scaled(inner, down[term, taps - 1], fine[reflect(top + taps - 1, height)])
            _mirror_margins(line, margin, width)
            if scale == 1:
                for t in range(taps):
                    _add_scaled(out, across[term, t], line[margin + first + t :])
                continue
            # Sorting the line by phase keeps every inner loop contiguous.
            for phase in range(scale):
                sorted_out, source = phases[phase], line[phase:]
                for x in range(len(sorted_out)):
                    sorted_out[x] = source[x * scale]
            for t in range(taps):
                at = margin + first + t
                _add_scaled(out, across[term, t], phases[at % scale, at // scale :])


@kernel
def _spread(
    start: int, stop: int, coarse: Plane, down: Plane, across: Plane, first: int,
    unroll: tuple[int, ...], fine: Plane, accumulate: bool,
) -> None:  # fmt: skip
    scale = len(unroll)
    height, width = coarse.shape
    taps = down.shape[1]
    margin = (taps + abs(first)) // scale + 1
    line = np.empty(width + 2 * margin, np.float32)
    inner = line[margin : margin + width]
    phases = np.empty(scale * width, np.float32)
    for y in range(start * scale, stop * scale):
        out = fine[y]
        if not accumulate:
            _clear(out)
        if scale > 1:
            _clear(phases)
        for term in range(len(down)):
            _clear(inner)
            for t in range((y - first) % scale, taps, 2 * scale):
                row = (y - first - t) // scale
                other = down[term, t + scale] if t + scale < taps else np.float32(0)
                lower, upper = coarse[reflect(row, height)], coarse[reflect(row - 1, height)]
                _add_two(inner, down[term, t], lower, other, upper)
            _mirror_margins(line, margin, width)
            for phase in range(scale):
                total = phases[phase * width : (phase + 1) * width] if scale > 1 else out
                for t in range((phase - first) % scale, taps, 2 * scale):
                    at = margin + (phase - first - t) // scale
                    other = across[term, t + scale] if t + scale < taps else np.float32(0)
                    _add_two(total, across[term, t], line[at:], other, line[max(at - 1, 0) :])
        if scale > 1:
            for x in range(width):
                for phase in range(scale):
                    out[np.uint64(x * scale + phase)] += phases[np.uint64(phase * width + x)]


@kernel
def _fold(padded: Plane, pad: int, out: Plane) -> None:
    height, width = out.shape
    for y in range(height):
        _clear(out[y])
    for y in range(len(padded)):
        source, target = padded[y], out[reflect(y - pad, height)]
        _add_scaled(target, np.float32(1), source[pad:])
        for x in range(pad):
            target[reflect(x - pad, width)] += source[x]
            target[reflect(width + x, width)] += source[pad + width + x]
