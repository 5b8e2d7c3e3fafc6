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
        over_rows(_gather, len(coarse), fine.size, as_plane(fine), *terms, coarse)
        return coarse

    def spread(self, coarse: Plane, onto: Plane | None = None) -> Plane:
        """Upsample and filter; with `onto`, add the result to that plane in place."""
        height, width = coarse.shape
        fine = empty(height * self.scale, width * self.scale) if onto is None else onto
        terms = (self.down, self.across, self.first, constant(self.scale))
        over_rows(_spread, height, fine.size, as_plane(coarse), *terms, fine, onto is not None)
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
def _weighted_sum(
    total: Plane, keep: bool, source: Plane, starts: np.ndarray, weights: Plane, count: int
) -> None:
    """Add, or without `keep` write, `count` weighted runs of a flat array, up to four a pass."""
    for at in range(0, count, 4):
        last = count - 1
        a, b = source[starts[at] :], source[starts[min(at + 1, last)] :]
        c, d = source[starts[min(at + 2, last)] :], source[starts[min(at + 3, last)] :]
        p, q = weights[at], weights[min(at + 1, last)] * np.float32(at + 1 < count)
        r = weights[min(at + 2, last)] * np.float32(at + 2 < count)
        s = weights[min(at + 3, last)] * np.float32(at + 3 < count)
        if keep or at:
            for x in range(len(total)):
                total[x] += p * a[x] + q * b[x] + r * c[x] + s * d[x]
        else:
            for x in range(len(total)):
                total[x] = p * a[x] + q * b[x] + r * c[x] + s * d[x]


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
    scale, (height, width), taps = len(unroll), fine.shape, down.shape[1]
    margin = scale * ((taps + abs(first)) // scale + 1)
    line = np.empty(width + 2 * margin, np.float32)
    # Sorting the line by phase keeps every inner loop contiguous.
    phases, length = np.empty_like(line) if scale > 1 else line, len(line) // scale
    rows, places = np.empty(taps, np.int64), margin + first + np.arange(taps)
    columns, flat = places % scale * length + places // scale, fine.reshape(-1)
    for y in range(start, stop):
        for t in range(taps):
            rows[t] = reflect(y * scale + first + t, height) * width
        for term in range(len(down)):
            _weighted_sum(line[margin : margin + width], False, flat, rows, down[term], taps)
            _mirror_margins(line, margin, width)
            if scale > 1:
                for x in range(length):
                    for phase in range(scale):
                        phases[np.uint64(phase * length + x)] = line[np.uint64(x * scale + phase)]
            _weighted_sum(coarse[y], term > 0, phases, columns, across[term], taps)


@kernel
def _spread(
    start: int, stop: int, coarse: Plane, down: Plane, across: Plane, first: int,
    unroll: tuple[int, ...], fine: Plane, accumulate: bool,
) -> None:  # fmt: skip
    scale, (height, width), (terms, taps) = len(unroll), coarse.shape, down.shape
    margin = (taps + abs(first)) // scale + 1
    length, flat = width + 2 * margin, coarse.reshape(-1)
    lines, phases = np.empty(terms * length, np.float32), np.empty(scale * width, np.float32)
    rows, weights = np.empty(taps, np.int64), np.zeros(taps, np.float32)
    # For each phase of the output: which places in `lines` reach it, and with what weights.
    columns = np.zeros((scale, terms * taps), np.int64)
    shares, counts = np.zeros((scale, terms * taps), np.float32), np.zeros(scale, np.int64)
    for term in range(terms):
        for t in range(taps):
            phase = (first + t) % scale
            columns[phase, counts[phase]] = term * length + margin - (first + t) // scale
            shares[phase, counts[phase]] = across[term, t]
            counts[phase] += 1
    for y in range(start * scale, stop * scale):
        out = fine[y]
        for term in range(terms):
            count, line = 0, lines[term * length : (term + 1) * length]
            rows[0], weights[0] = 0, 0
            for t in range((y - first) % scale, taps, scale):
                rows[count] = reflect((y - first - t) // scale, height) * width
                weights[count] = down[term, t]
                count += 1
            _weighted_sum(line[margin : margin + width], False, flat, rows, weights, max(count, 1))
            _mirror_margins(line, margin, width)
        for phase in range(scale):
            total = phases[phase * width : (phase + 1) * width] if scale > 1 else out
            keep, count = accumulate and scale == 1, max(counts[phase], 1)
            _weighted_sum(total, keep, lines, columns[phase], shares[phase], count)
        if scale > 1 and accumulate:
            for x in range(width):
                for phase in range(scale):
                    out[np.uint64(x * scale + phase)] += phases[np.uint64(phase * width + x)]
        elif scale > 1:
            for x in range(width):
                for phase in range(scale):
                    out[np.uint64(x * scale + phase)] = phases[np.uint64(phase * width + x)]


@kernel
def _fold(padded: Plane, pad: int, out: Plane) -> None:
    height, width = out.shape
    for y in range(height):
        out[y].fill(0)
    for y in range(len(padded)):
        source, target = padded[y], out[reflect(y - pad, height)]
        inner = source[pad:]
        for x in range(width):
            target[x] += inner[x]
        for x in range(pad):
            target[reflect(x - pad, width)] += source[x]
            target[reflect(width + x, width)] += source[pad + width + x]
