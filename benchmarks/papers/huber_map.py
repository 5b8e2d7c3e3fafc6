"""The baseline of Newland and Gray's section 4: Schultz and Stevenson's MAP with a Huber prior."""

import numpy as np
from scipy import optimize, sparse, special

# The four second differences of eqs. 8 to 11: a neighbour's offset, and the weight.
DIRECTIONS = (((0, 1), 1.0), ((1, 0), 1.0), ((1, -1), 0.5), ((1, 1), 0.5))
EXACTNESS = 1e3  # stands in for the projection that keeps the middle frame's data exactly


def huber_map(frames: list[np.ndarray], shifts: list[int], threshold: float) -> np.ndarray:
    """The middle frame at x2. Frame `k` lies `shifts[k]` output pixels down and right of it."""
    side = 2 * len(frames[0])
    rows, data = [], []
    for frame, shift in zip(frames, shifts, strict=True):
        starts = 2 * np.arange(len(frame)) + shift
        inside = (starts >= 0) & (starts + 2 <= side)  # the rest is discarded, as in the original
        means = sparse.csr_array(np.isin(np.arange(side) - starts[inside, None], (0, 1)) / 2)
        weight = np.sqrt(EXACTNESS if shift == 0 else 1.0)
        rows.append(weight * sparse.kron(means, means))
        data.append(weight * frame[np.ix_(inside, inside)].ravel())
    seen, measured = sparse.vstack(rows).tocsr(), np.concatenate(data)

    def inner(dy: int, dx: int) -> sparse.csr_array:
        return sparse.kron(*(sparse.eye_array(side - 2, side, k=1 + d) for d in (dy, dx))).tocsr()

    curvature = sparse.vstack(
        [w * (inner(dy, dx) + inner(-dy, -dx) - 2 * inner(0, 0)) for (dy, dx), w in DIRECTIONS]
    )

    def cost(image: np.ndarray) -> tuple[float, np.ndarray]:
        bends, misfit = curvature @ image, seen @ image - measured
        value = 2 * special.huber(threshold, bends).sum() + misfit @ misfit
        return value, 2 * (curvature.T @ np.clip(bends, -threshold, threshold) + seen.T @ misfit)

    start = np.kron(frames[shifts.index(0)], np.ones((2, 2))).ravel()
    return np.asarray(
        optimize.minimize(cost, start, jac=True, method="L-BFGS-B").x.reshape(side, side)
    )
