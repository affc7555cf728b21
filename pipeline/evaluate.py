"""Score one prediction against its label."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core import feedback
from ..core.errors import InputError
from ..core.metrics import Scores, Tally
from ..formats.geo.grid import Grid
from ..formats.layer import MASK_PLUME, Layer, mask_values
from ..formats.outputs import check_output, staged
from ..formats.raster.layer_io import read_layer, read_mask
from ..formats.text.spreadsheet import aligned, write_table
from .inputs.maps import read_product
from .settings import Settings, option

RATIOS = {"precision": "Precision", "recall": "Recall", "f1": "F1", "iou": "IoU", "auprc": "AUPRC"}
COUNTS = ("true_positives", "false_positives", "false_negatives", "true_negatives")


@dataclass(frozen=True)
class EvaluateSettings(Settings):
    threshold: float | None = option(
        None,
        "Threshold",
        "For a prediction that is a probability or a product, not a mask: values above this are plume. "
        "A probability has its model's threshold by default, or 0.5.",
        kind="float",
        advanced=False,
    )
    label_threshold: float | None = option(
        None,
        "Label threshold",
        "For a label that is a map of true enhancement, not a mask: values above this are plume.",
        kind="float",
        advanced=False,
    )


@dataclass(frozen=True)
class Comparison:
    scores: Scores

    def values(self) -> dict[str, float | None]:
        """`RATIOS` from 0 to 1 and `COUNTS` in pixels; None for a ratio with nothing to count."""
        return {name: known(getattr(self.scores, name)) for name in (*RATIOS, *COUNTS)}

    def summary(self) -> str:
        rows = [(title, percent(getattr(self.scores, name), " %")) for name, title in RATIOS.items()]
        rows += [(name.replace("_", " ").capitalize(), str(getattr(self.scores, name))) for name in COUNTS]
        return aligned(rows, text_columns=1)


def evaluate_prediction(
    prediction: str | Path,
    label: str | Path,
    settings: EvaluateSettings,
    output: str | Path | None = None,
    score: str | Path | None = None,
) -> Comparison:
    """Compare two rasters on one grid, and write the scores to a CSV `output` if there is one.

    AUPRC needs ranked pixels: a `prediction` that is not a mask, or beside a mask a `score` raster.
    """
    if output:
        check_output(output, prediction, label, score, suffixes=(".csv",))
    truth = _read_label(label, settings.label_threshold)
    predicted, ranks = _read_prediction(prediction, settings.threshold)
    check_same_grid(predicted.grid, truth.grid, Path(prediction).name, Path(label).name)
    if score:
        ranked = read_product(score)
        check_same_grid(ranked.grid, truth.grid, Path(score).name, Path(label).name)
        ranks = ranked.values
    valid, plume = predicted.valid & truth.valid, truth.values == MASK_PLUME
    if not valid.any():
        raise InputError(
            "No pixel has data in both the prediction and the label. Check their no-data values."
        )
    unseen = np.count_nonzero(plume & ~valid)
    if unseen:
        feedback.warn(f"{unseen} labelled pixels are no-data in the prediction, and are not counted.")
    if not plume.any():
        feedback.warn("The label has no plume, so recall and AUPRC are undefined. See the false positives.")
    comparison = Comparison(Tally.of(predicted.values, plume, score=ranks, valid=valid).scores())
    if output:
        row = {"prediction": Path(prediction).name, "label": Path(label).name, **comparison.values()}
        with staged() as outputs:
            write_table(outputs.stage(output), list(row), [row])
    feedback.progress(1)
    return comparison


def check_same_grid(grid: Grid, label: Grid, name: str, label_name: str) -> None:
    if not grid.overlays(label):
        raise InputError(
            f"{name} ({grid.cols}×{grid.rows}) and {label_name} ({label.cols}×{label.rows}) do not lie on "
            "the same pixels. Resample the label onto the other's grid, with nearest neighbour."
        )


def known(value: float) -> float | None:
    return None if math.isnan(value) else value


def percent(ratio: float, unit: str = "") -> str:
    return "-" if math.isnan(ratio) else f"{100 * ratio:.1f}{unit}"


def _read_label(path: str | Path, threshold: float | None) -> Layer:
    layer = read_layer(path, zero_is_data=True)
    if threshold is not None:
        return _above(layer, threshold)
    if not _is_mask(layer):
        raise InputError(
            f"The label {Path(path).name} is not a mask. Check the order of the inputs; if it is a map of "
            "true enhancement, give a Label threshold (--label-threshold)."
        )
    return read_mask(path)


def _read_prediction(path: str | Path, threshold: float | None) -> tuple[Layer, np.ndarray | None]:
    layer = read_layer(path, zero_is_data=True)
    if _is_mask(layer) and (threshold is None or layer.info.kind == "mask"):
        if threshold is not None:
            feedback.warn("The prediction is already a mask, so Threshold (--threshold) has no effect.")
        return read_mask(path), None
    layer = read_product(path)
    if threshold is None:
        values = layer.values[layer.valid]
        if (
            layer.info.kind not in (None, "probability")
            or values.min(initial=0) < 0
            or values.max(initial=0) > 1
        ):
            raise InputError(
                f"{Path(path).name} is neither a mask nor a probability. "
                "Segment it first, or give a Threshold (--threshold)."
            )
        threshold = layer.info.provenance.get("threshold", 0.5)
        feedback.inform(f"A probability above {threshold:g} counts as plume.")
    return _above(layer, threshold), layer.values


def _is_mask(layer: Layer) -> bool:
    """A mask from another program holds whole numbers that fit a byte: classes, or plume numbers."""
    if layer.info.kind:
        return layer.info.kind == "mask"
    values = layer.values[layer.valid]
    return layer.info.units is None and bool(((values % 1 == 0) & (values >= 0) & (values <= 255)).all())


def _above(layer: Layer, threshold: float) -> Layer:
    return Layer(mask_values(layer.values > threshold, layer.valid), layer.grid)
