"""Running one of the shipped networks with ONNX Runtime."""

from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np
import onnxruntime

from dynsr_cli.imaging.buffers import Plane, as_plane, empty

BAND_CELLS = 60_000  # larger frames go through in bands, which bounds the network's memory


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
        answer = self._session.get_outputs()[0].shape
        self._flat = len(answer) == 2  # (channels, cells) instead of (1, channels, rows, columns)
        self._outputs: int = answer[0 if self._flat else 1]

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
        shape = (len(out), out[0].size) if self._flat else (1, *out.shape)
        binding.bind_output("answer", "cpu", 0, np.float32, shape, out.ctypes.data)
        self._session.run_with_iobinding(binding)
        return out


@cache
def load_network(name: str, folder: Path | None, threads: int) -> Network:
    home = folder or resources.files("dynsr_cli.fusion.learned") / "weights"
    return Network((home / f"{name}.onnx").read_bytes(), threads)
