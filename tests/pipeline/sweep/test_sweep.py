import csv
import json
import runpy
import shutil
import statistics
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from plumescout.core import matched_filter, methane_target
from plumescout.core.network.card import NetworkCard
from plumescout.core.simulation import simulate_scene
from plumescout.formats.geo.grid import Grid
from plumescout.formats.opening import open_scene
from plumescout.formats.raster.cube_io import write_cube
from plumescout.formats.raster.layer_io import read_layer
from plumescout.formats.scene import Acquisition, Bands
from plumescout.pipeline.sweep.plan import Product, SweepSettings, filtering, plan
from support.networks import box_model

pytest.importorskip("osgeo.gdal")

SCRIPT = Path(__file__).parents[3] / "scripts" / "make_evaluation_set.py"
CENTRES = np.array([460, 550, 640, *np.linspace(2130, 2450, 20)])
FWHM = np.full(23, 12.0)


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evaluation")
    cube = simulate_scene(CENTRES, FWHM, (64, 64), seed=3)
    cube[:, :, :4] = np.nan
    bands = Bands(CENTRES, FWHM, np.ones(23, bool))
    write_cube(folder / "ground.img", lambda rows: cube[:, rows], Grid(64, 64), bands, Acquisition(), None)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            sys, "argv", ["", str(folder / "ground.img"), "-o", str(folder / "set"), "--plumes", "2"]
        )
        assert runpy.run_path(str(SCRIPT))["main"]() == 0
    return folder / "set"


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_scores_equal_a_computation_by_hand(run, dataset, tmp_path, no_plots):
    options = ("--method", "mf", "--threshold", 400, "--no-screen")
    code, out, err = run("evaluate", dataset, "-o", tmp_path / "new" / "out", *options)
    assert code == 0 and "Only the tables" in err
    found, labels = [], []
    for number in range(3):
        with open_scene(dataset / f"ground-{number}" / "scene.tif") as scene:
            cube = scene.read(range(3, 23))[:, :, 4:]
        above = matched_filter(cube, methane_target(CENTRES, FWHM)[3:]) > 400
        found.append(ndimage.binary_dilation(ndimage.binary_erosion(above, border_value=1)))
        labels.append(read_layer(dataset / f"ground-{number}" / "labelbinary.tif").values[:, 4:] == 1)
    found, labels = np.array(found), np.array(labels)
    f1 = 2 * (found & labels).sum() / (found.sum() + labels.sum())
    [row] = table(tmp_path / "new" / "out" / "runs.csv")
    assert 0.1 < f1 < 1 and f"{100 * f1:.1f}" in out
    assert float(row["f1"]) == pytest.approx(f1, abs=1e-5)
    assert int(row["true_negatives"]) == (~found & ~labels).sum()
    assert (row["tiles"], row["clear_tiles"]) == ("3", "1")
    assert float(row["false_alarm_rate"]) == found[0].any()
    record = json.loads((tmp_path / "new" / "out" / "evaluation.json").read_text())
    assert record["tiles"] == ["ground-0", "ground-1", "ground-2"]


def test_runs_of_a_model_give_a_mean_and_a_spread(run, dataset, tmp_path, no_plots):
    for seed, bias in enumerate((-0.2, -0.3, -0.5)):
        box_model(tmp_path / f"cem-{seed}.onnx", bias=bias, size=3, card=NetworkCard(("cem",)))
    models = f"box={tmp_path}/{{method}}-*.onnx"
    code, out, err = run(
        "evaluate", dataset, "-o", tmp_path, "--methods", "cem,mf,detect", "--models", models
    )
    assert code == 0 and "mf-*.onnx', so that row is left out" in err
    box, detector = table(tmp_path / "scores.csv")
    each = [float(row["f1"]) for row in table(tmp_path / "runs.csv") if row["segmenter"] == "box"]
    assert len(set(each)) == 3
    assert float(box["f1"]) == pytest.approx(statistics.mean(each), abs=1e-5)
    assert float(box["f1_sd"]) == pytest.approx(statistics.stdev(each), abs=1e-5)
    assert f"{100 * statistics.mean(each):.1f} ± {100 * statistics.stdev(each):.1f}" in out
    assert (detector["method"], detector["segmenter"], detector["f1_sd"]) == ("detect", "", "")
    assert float(detector["precision"]) > 0.5


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_sweep_of_bands_with_plots(run, dataset, tmp_path):
    image = pytest.importorskip("matplotlib.image")
    options = (
        "--method",
        "mf",
        "--segmenter",
        "morphology",
        "--strategies",
        "all",
        "--band-counts",
        "4,10,all",
    )
    assert run("evaluate", dataset, "-o", tmp_path, *options)[0] == 0
    rows = table(tmp_path / "scores.csv")
    assert [float(row["bands_used"]) for row in rows] == [4, 10, 4, 10, 4, 10, 20]
    assert len({row["auprc"] for row in rows}) == 7
    for name in ("f1", "precision-recall", "speed", "bands"):
        assert np.ptp(image.imread(tmp_path / f"{name}.png")[..., :3], axis=2).any()


def test_the_papers_settings():
    settings = SweepSettings(methods="all,provided", segmenters="morphology", paper=True)
    thresholds = {product.method: rows[0].runs[0].threshold for product, rows in plan(settings).items()}
    mag1c = dict.fromkeys(("mag1c", "mag1c-tile", "mag1c-sas"), 300)
    assert thresholds == {"mf": 0.004, "cem": 0.004, "ace": 0.03, **mag1c, "provided": 500}
    ace = filtering(settings, Product("ace"))
    assert (ace.target_model, ace.screen) == ("additive", False)


def test_real_starcop_tiles(run, data, tmp_path, no_plots):
    options = ("--split", "train", "--methods", "provided", "--threshold", 2000)
    assert run("evaluate", data / "starcop", "-o", tmp_path, *options)[0] == 0
    [row] = table(tmp_path / "runs.csv")
    counts = [int(row[f"{a}_{b}"]) for a in ("true", "false") for b in ("positives", "negatives")]
    with_data = (read_layer(path).valid.sum() for path in data.glob("starcop/*/TOA_AVIRIS_550nm.tif"))
    assert sum(counts) == sum(with_data)
    assert counts[0] + counts[3] == 1753
    assert (row["strong_tiles"], row["clear_tiles"], row["f1_weak"]) == ("1", "1", "")
    assert float(row["f1"]) > 0.6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--methods", "mf,magic"), "cannot include 'magic'"),
        (("--band-counts", "10,1"), "whole numbers from 2"),
        (("--models", "absent/*.onnx"), "No model file matches"),
        (("--segmenters", "all", "--threshold", "0.5"), "cannot serve both"),
        (("--methods", "provided", "--segmenter", "morphology"), "has no mag1c.tif"),
        (("--score", "x.tif"), "Give its --label"),
        (("--label", "x.tif", "--paper"), "--paper is for a data set"),
    ],
)
def test_bad_options_write_nothing(run, dataset, tmp_path, options, message):
    code, _, err = run("evaluate", dataset, "-o", tmp_path / "out", *options)
    assert code == 2 and message in err
    assert not (tmp_path / "out").exists()


def test_a_broken_tile_is_named(run, dataset, tmp_path):
    copy = shutil.copytree(dataset, tmp_path / "set")
    (copy / "ground-2" / "scene.tif").write_bytes(b"cut short")
    code, _, err = run(
        "evaluate", copy, "-o", tmp_path / "out", "--method", "cem", "--segmenter", "morphology"
    )
    assert code == 2 and "Tile ground-2" in err
    assert not (tmp_path / "out").exists()
