import csv
from dataclasses import replace

import numpy as np
import pytest

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.formats.geo.grid import Grid
from plumescout.formats.layer import PPM_M, Layer, LayerInfo
from plumescout.formats.raster.layer_io import write_layer
from plumescout.pipeline.evaluate import EvaluateSettings, evaluate_prediction

GRID = Grid(1, 6, (5e5, 5, 0, 4e6, 0, -5), epsg=32613)
DEFAULTS = EvaluateSettings()


@pytest.fixture
def raster(tmp_path):
    def write(name, values, kind=None, units=None, grid=GRID, **record):
        values = np.array([values], np.uint8 if kind == "mask" else np.float32)
        return write_layer(
            tmp_path / f"{name}.img", Layer(values, grid, LayerInfo(kind, units, provenance=record))
        )

    return write


@pytest.fixture
def label(raster):
    return raster("label", [1, 1, 1, 0, 0, 0], "mask")


def test_a_mask_against_a_label(raster, label, tmp_path):
    mask = raster("=mask", [1, 0, 255, 1, 1, 0], "mask")
    with pytest.warns(PlumeScoutWarning, match="1 labelled pixels are no-data"):
        values = evaluate_prediction(mask, label, DEFAULTS, tmp_path / "scores.csv").values()
    assert list(values.values()) == pytest.approx([1 / 3, 1 / 2, 0.4, 1 / 4, None, 1, 2, 1, 1])
    [row] = csv.DictReader((tmp_path / "scores.csv").read_text().splitlines())
    assert (row["prediction"], row["f1"], row["auprc"]) == ("'=mask.img", "0.4", "")


def test_a_probability_has_its_models_threshold_and_an_auprc(raster, label):
    probability = raster("p", [0.9, 0.6, 0.2, 0.7, 0.1, 0], "probability", threshold=0.65)
    scores = evaluate_prediction(probability, label, DEFAULTS).scores
    assert (scores.true_positives, scores.false_positives) == (1, 1)
    assert scores.auprc == pytest.approx((1 + 2 / 3 + 3 / 4) / 3)
    assert evaluate_prediction(label, label, DEFAULTS, score=probability).scores.auprc == scores.auprc


def test_a_product_and_a_true_enhancement_need_thresholds(raster, label):
    product = raster("product", [900, 400, 0, 600, 0, 0])
    truth = raster("truth", [800, 700, 50, 0, 0, 0], "truth", PPM_M)
    with pytest.raises(InputError, match="neither a mask nor a probability"):
        evaluate_prediction(product, label, DEFAULTS)
    with pytest.raises(InputError, match="--label-threshold"):
        evaluate_prediction(label, truth, DEFAULTS)
    scores = evaluate_prediction(product, truth, EvaluateSettings(threshold=300, label_threshold=100)).scores
    assert (scores.precision, scores.recall) == pytest.approx((2 / 3, 1))


def test_a_shifted_label_is_refused(raster, label):
    shifted = raster("mask", [1] * 6, "mask", grid=replace(GRID, transform=(5e5 + 5, 5, 0, 4e6, 0, -5)))
    with pytest.raises(InputError, match="same pixels"):
        evaluate_prediction(shifted, label, DEFAULTS)


def test_the_command_on_a_label_that_declares_zero_as_no_data(run, data):
    tile = data / "starcop" / "ang20190927t153023_r7101_c126_w151_h151"
    code, out, _ = run(
        "evaluate", tile / "mag1c.tif", "--label", tile / "labelbinary.tif", "--threshold", 2000
    )
    gdal = pytest.importorskip("osgeo.gdal")
    product, label = (gdal.Open(str(tile / name)).ReadAsArray() for name in ("mag1c.tif", "labelbinary.tif"))
    shown = dict(line.rsplit("  ", 1) for line in out.splitlines())
    shown = {name.strip(): value.strip() for name, value in shown.items()}
    assert code == 0
    assert shown["Precision"] == f"{100 * label[product > 2000].mean():.1f} %"
    assert shown["True negatives"] == str(((product <= 2000) & (label == 0)).sum())
