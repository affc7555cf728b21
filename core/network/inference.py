"""Run a segmentation network from an ONNX file."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..feedback import progress
from .card import NetworkCard
from .input import Colours, Scaling, fit_scaling, network_input
from .runtime import load_onnxruntime
from .tiling import tile_spans

#: Encoders halve the image five times.
STRIDE = 32
TILE = 512
OVERLAP = 192
#: A side up to this long is not cut, which spares a flight line of 600 detectors a second column of tiles.
LONGEST_UNCUT = 640

_INPUT_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16, "tensor(double)": np.float64}
_LAYOUT = "It must map (batch, 4, height, width), that is red, green, blue and the product, to one channel."


class Network:
    """A loaded model. `card` is None if it does not describe itself.

    Examples
    --------
    >>> probability = sigmoid(Network("linknet.onnx").logits(rgb, product))  # doctest: +SKIP
    """

    def __init__(self, path: str | Path, *, threads: int = 0, keep_buffers: bool = True) -> None:
        """Keeping the buffers between tiles is faster, and holds 100 MB or more while the object lives."""
        self.path = Path(path)
        self._session = _open_session(self.path, threads, keep_buffers)
        self.card = NetworkCard.from_metadata(self._session.get_modelmeta().custom_metadata_map)
        inputs = self._session.get_inputs()
        if len(inputs) != 1:
            raise self._unfit(f"takes {len(inputs)} inputs")
        self._input = inputs[0]
        sizes = [size if isinstance(size, int) and size > 0 else 0 for size in self._input.shape] or [0] * 4
        if len(sizes) != 4:
            raise self._unfit(f"takes an input of {len(sizes)} dimensions")
        if sizes[1] not in (0, 4):
            raise self._unfit("takes its channels last" if sizes[3] == 4 else f"takes {sizes[1]} channels")
        if self._input.type not in _INPUT_TYPES:
            raise self._unfit(f"takes {self._input.type}, not floating-point numbers")
        self._batch = sizes[0] or 1
        #: Height and width, each 0 if it is free.
        self.fixed_size = sizes[2], sizes[3]

    def logits(
        self,
        rgb: Colours | None,
        product: np.ndarray,
        *,
        card: NetworkCard | None = None,
        kind: str | None = None,
        scaling: Scaling | None = None,
    ) -> np.ndarray:
        """The network's output for a raster of any size: (rows, cols) float32, NaN where `product` is.

        Large rasters go through in overlapping tiles that fade into each other. The arguments are those
        of `network_input`; `card` stands in for the model's own.
        """
        card = card or self.card
        if card is None:
            raise InputError(f"{self.path.name} does not say how to scale its input. Give a card for it.")
        scaling = scaling or fit_scaling(rgb, product, card, kind)
        down, across = (
            tile_spans(size, fixed or (size if size <= LONGEST_UNCUT else TILE), OVERLAP, STRIDE)
            for size, fixed in zip(product.shape, self.fixed_size)
        )
        logits = np.zeros(product.shape, np.float32)
        for index, (rows, row_weights) in enumerate(down):
            for step, (cols, col_weights) in enumerate(across):
                progress((index + step / len(across)) / len(down))
                if np.isfinite(product[rows, cols]).any():
                    colours = None if rgb is None else np.stack([band[rows][:, cols] for band in rgb])
                    tile = self._run(network_input(colours, product[rows, cols], card, scaling=scaling))
                    logits[rows, cols] += tile * row_weights[:, None] * col_weights
        logits[~np.isfinite(product)] = np.nan
        return logits

    def _run(self, channels: np.ndarray) -> np.ndarray:
        _, rows, cols = channels.shape
        height, width = (
            fixed or -(-size // STRIDE) * STRIDE for size, fixed in zip((rows, cols), self.fixed_size)
        )
        # A mirror image continues the scene, where zeros would draw an edge across it.
        padded = np.pad(channels, ((0, 0), (0, height - rows), (0, width - cols)), mode="symmetric")
        batch = np.repeat(padded[None].astype(_INPUT_TYPES[self._input.type], copy=False), self._batch, 0)
        try:
            output = np.asarray(self._session.run(None, {self._input.name: batch})[0])
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise self._unfit(f"failed on a {height}×{width} tile ({_cause(error)})") from error
        if output.ndim not in (3, 4):
            raise self._unfit(f"gives an output of shape {output.shape}, which is not an image")
        if output.ndim == 4 and output.shape[1] != 1:
            raise self._unfit(f"gives {output.shape[1]} channels")
        if output.shape[-2:] != (height, width):
            size = "×".join(map(str, output.shape[-2:]))
            raise self._unfit(f"gives a {size} output for a {height}×{width} input, not one of the same size")
        if output.dtype.kind != "f" or not np.isfinite(output).all():
            raise self._unfit("gives values that are not finite floating-point logits")
        return output.reshape(-1, height, width)[0, :rows, :cols].astype(np.float32, copy=False)

    def _unfit(self, fault: str) -> InputError:
        return InputError(f"The model {self.path.name} {fault}. {_LAYOUT}")


def sigmoid(logits: np.ndarray) -> np.ndarray:
    """Logits as probabilities."""
    # One copy, since a flight line's plane is 50 MB.
    values = np.asarray(np.multiply(logits, -1.0))
    with np.errstate(over="ignore"):
        np.exp(values, out=values)
    values += 1
    return np.reciprocal(values, out=values)[()]


def _open_session(path: Path, threads: int, keep_buffers: bool) -> Any:
    if not path.is_file():
        raise InputError(f"There is no model at {path}. Choose an .onnx file.")
    runtime = load_onnxruntime()
    options = runtime.SessionOptions()
    options.intra_op_num_threads = threads
    options.enable_cpu_mem_arena = keep_buffers
    # A memory plan for each shape of tile would add a block for each.
    options.enable_mem_pattern = False
    options.log_severity_level = 4
    # Spinning threads would take the cores from the scaling of the next tile.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    try:
        return runtime.InferenceSession(str(path), options, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no narrower base
        if re.search(r"IR version|opset", str(error), re.IGNORECASE) and "Missing opset" not in str(error):
            raise InputError(
                f"The model {path.name} is too new for onnxruntime {runtime.__version__}. "
                "Update onnxruntime, or export the model with an older opset, such as 17."
            ) from error
        raise InputError(
            f"{path.name} does not load as an ONNX model ({_cause(error)}). "
            "Check that it is a whole .onnx file, not a PyTorch checkpoint or a download link."
        ) from error


def _cause(error: Exception) -> str:
    """The end of onnxruntime's message; the start is codes and C++ signatures."""
    text = " ".join(str(error).split()).rpartition(" : ")[2]
    return re.split(r"failed:|Status Message:", text)[-1].strip(" .")[-200:]
