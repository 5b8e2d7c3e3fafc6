"""The `learned` method: a small network sets the Kalman gain and stands in for the prior.

    x = base + keep * (prediction + gain * K r - base) + correction
    x = x - prior * (a BTV step)
    x = x + K (refit * (y - D H x))

`base` is the linear single-frame estimate and `K r` the linear update for the innovation `r`.
The network gives `correction` and four gates. `training/model.py` is its differentiable twin.
"""

from dataclasses import dataclass
from functools import cache
from importlib import resources
from itertools import chain
from pathlib import Path

import numpy as np
import onnxruntime

from dynsr_cli.fusion import cells
from dynsr_cli.fusion.protocol import Measurement, Prediction, State
from dynsr_cli.imaging.blend import blended
from dynsr_cli.imaging.buffers import Plane, as_plane, empty, full
from dynsr_cli.imaging.filters import minus, resized
from dynsr_cli.imaging.kernels import thread_count
from dynsr_cli.imaging.warp import CUBIC, warp

BAND_CELLS = 60_000  # larger frames go through in bands, which bounds the network's memory


@dataclass(frozen=True, eq=False)
class LearnedState(State):
    hidden: Plane  # (channels, rows, columns) on the cell grid


class Network:
    def __init__(self, model: bytes, threads: int) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = threads
        options.log_severity_level = 3
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        self._session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
        facts = self._session.get_modelmeta().custom_metadata_map
        self.hidden_channels, self._reach = int(facts["hidden"]), int(facts["reach"])
        self.inputs: int = self._session.get_inputs()[0].shape[1]
        self._outputs: int = self._session.get_outputs()[0].shape[1]

    def __call__(self, features: Plane) -> Plane:
        rows, columns = features.shape[1:]
        band = max(BAND_CELLS // columns, 8 * self._reach)
        if rows <= band:
            return self._whole(features)
        out = empty(self._outputs, rows, columns)
        for top in range(0, rows, band):
            first = max(top - self._reach, 0)
            part = self._whole(as_plane(features[:, first : top + band + self._reach]))
            out[:, top : top + band] = part[:, top - first :][:, :band]
        return out

    def _whole(self, features: Plane) -> Plane:
        out = empty(self._outputs, *features.shape[1:])
        binding = self._session.io_binding()
        binding.bind_cpu_input("features", features[None])
        binding.bind_output("answer", "cpu", 0, np.float32, (1, *out.shape), out.ctypes.data)
        self._session.run_with_iobinding(binding)
        return out


@cache
def _network(name: str, folder: Path | None, threads: int) -> Network:
    home = folder or resources.files("dynsr_cli.fusion") / "weights"
    return Network((home / f"{name}.onnx").read_bytes(), threads)


class Learned:
    def __init__(self, scale: int, weights: Path | None = None) -> None:
        self._scale, self._cell, self._weights = scale, cells.CELL[scale], weights

    def start(self, frame: Measurement) -> LearnedState:
        base = cells.linear_gains(frame)[0].spread(frame.luma)
        nothing = full(frame.luma.shape, 0)
        still = full((2, *nothing.shape), 0)
        prediction = Prediction(still, base.copy(), nothing, nothing, nothing, 1, 0)
        hidden = full((self._load("step").hidden_channels, *self._cells(frame)), 0)
        return self.update(LearnedState(base, nothing, hidden), frame, prediction)

    def update(
        self, state: LearnedState, frame: Measurement, prediction: Prediction
    ) -> LearnedState:
        enlarge, fold_in = cells.linear_gains(frame)
        base, update = enlarge.spread(frame.luma), fold_in.spread(prediction.innovation)
        news = minus(prediction.luma, base)
        news += update
        detail, activity = cells.detail_and_activity(frame.luma)
        grid = self._cells(frame)
        flow = np.stack([self._pooled(plane, grid) for plane in prediction.flow])
        flow /= self._cell
        gates, correction, hidden = self._ask(
            "step",
            frame,
            pictures=[news, detail, prediction.innovation],
            shares=[prediction.trust],
            context=[prediction.evidence / np.float32(cells.MEMORY), frame.novelty],
            hidden=[warp(state.hidden, flow, CUBIC)],
            gates=4,
        )
        keep, gain, prior, refit = gates
        np.minimum(keep, cells.most_kept(frame, prediction), out=keep)
        luma = cells.combined(base, prediction.luma, update, correction, keep, gain, activity)
        luma = blended(luma, cells.smoothed(luma), prior)
        refit *= minus(frame.luma, frame.camera.observe(luma))
        fold_in.spread(refit, onto=luma)
        evidence = cells.evidence_after(prediction.evidence, frame.novelty)
        return LearnedState(luma, evidence, np.tanh(hidden, out=empty(*hidden.shape)))

    def merge(self, forward: LearnedState, backward: LearnedState, frame: Measurement) -> Plane:
        base = cells.linear_gains(frame)[0].spread(frame.luma)
        detail, activity = cells.detail_and_activity(frame.luma)
        (share,), correction, _ = self._ask(
            "merge",
            frame,
            pictures=[minus(forward.luma, base), minus(backward.luma, base), detail],
            shares=[],
            context=[state.evidence / np.float32(cells.MEMORY) for state in (forward, backward)],
            hidden=[forward.hidden, backward.hidden],
            gates=1,
        )
        # The step's sum again, with the backward pass in the prediction's place and no update.
        nothing = full(share.shape, 0)
        return cells.combined(
            forward.luma, backward.luma, base, correction, share, nothing, activity
        )

    def _ask(
        self, name: str, frame: Measurement, *, pictures: list[Plane], shares: list[Plane],
        context: list[Plane], hidden: list[Plane], gates: int,
    ) -> tuple[list[Plane], Plane, Plane]:  # fmt: skip
        """Run a network. Returns its gates (0 to 1), its correction and its other channels."""
        network, grid = self._load(name), self._cells(frame)
        height, width = frame.luma.shape
        features, at = empty(network.inputs, *grid), 0
        for planes, factor in ((pictures, 1 / cells.LEVELS), (shares, 1.0)):
            for plane in planes:
                side = self._cell * (len(plane) // height)
                cells.to_cells(_padded(plane, grid, side), factor, features[at : at + side**2])
                at += side**2
        pooled = [self._pooled(plane, grid) for plane in context]
        channels: list[Plane | float] = [*pooled, *cells.conditions(frame)]
        for channel in chain(channels, *hidden):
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
        return _network(f"{name}-x{self._scale}", self._weights, thread_count())

    def _cells(self, frame: Measurement) -> tuple[int, int]:
        height, width = frame.luma.shape
        return -(-height // self._cell), -(-width // self._cell)

    def _pooled(self, plane: Plane, grid: tuple[int, int]) -> Plane:
        return resized(_padded(plane, grid, self._cell), grid)


def _padded(plane: Plane, grid: tuple[int, int], side: int) -> Plane:
    missing = [(0, count * side - length) for count, length in zip(grid, plane.shape, strict=True)]
    return np.pad(plane, missing, "edge") if missing[0][1] or missing[1][1] else plane


def _sigmoid(values: Plane) -> Plane:
    values *= np.float32(0.5)
    np.tanh(values, out=values)
    values += np.float32(1)
    values *= np.float32(0.5)
    return values
