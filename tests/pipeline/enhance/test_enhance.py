import json
import subprocess
import sys

import numpy as np
import pytest
from osgeo import gdal

from plumescout.core import methane_target
from plumescout.core.filters.methods import METHODS
from plumescout.core.simulation import inject_plume, simulate_plume, simulate_scene
from plumescout.formats.raster.layer_io import read_layer
from support import direct
from support.filter_cases import FILTERS, assert_agrees
from support.rasters import CENTRES, FWHM, UTM_MAP_INFO, UTM_TRANSFORM, write_envi

WINDOW = (CENTRES >= 2122) & (CENTRES <= 2488)
TARGET = methane_target(CENTRES, FWHM)[WINDOW]
SHAPE = (130, 40)


@pytest.fixture(scope="module")
def cube():
    plume = simulate_plume(SHAPE, seed=1, peak_ppm_m=8000)
    return inject_plume(simulate_scene(CENTRES, FWHM, SHAPE, seed=1), CENTRES, FWHM, plume)


@pytest.fixture
def filtered(run, tmp_path):
    def run_filter(scene, *flags):
        code, _, errors = run("filter", scene, "-o", tmp_path / "out.tif", *flags)
        assert code == 0, errors
        return read_layer(tmp_path / "out.tif"), errors

    return run_filter


def test_sas_shows_the_real_plumes(data, filtered):
    tile = data / "starcop" / "ang20190927t153023_r7101_c126_w151_h151"
    product, errors = filtered(tile, "--method", "mag1c-sas")
    label = gdal.Open(str(tile / "labelbinary.tif")).ReadAsArray() > 0
    inside, outside = np.nanmean(product.values[label]), np.nanmean(product.values[~label])
    assert inside > 4 * outside
    assert inside == pytest.approx(1700, rel=0.1)
    assert "5 usable bands" in errors


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("method", METHODS)
def test_a_file_gives_the_formulas_values(cube, tmp_path, filtered, method, interleave):
    scene = write_envi(tmp_path / "scene.img", cube, interleave=interleave)
    flags = ["--sample-fraction", 0.13, "--sampling", "plain"] if method == "mag1c-sas" else []
    product, errors = filtered(scene, "--method", method, *flags)
    assert errors == ""
    assert_agrees(product.values, FILTERS[method][1](cube[WINDOW], TARGET), method)


@pytest.mark.parametrize("method", METHODS)
def test_memory_and_threads_change_no_bit(cube, tmp_path, filtered, method):
    scene = write_envi(tmp_path / "scene.img", np.tile(cube, (1, 4, 3)))
    roomy = filtered(scene, "--method", method)[0].values
    tight = filtered(scene, "--method", method, "--memory", 1, "--threads", 1)[0].values
    np.testing.assert_array_equal(tight, roomy)


def test_the_output_keeps_the_map_no_data_and_its_history(cube, tmp_path, filtered):
    margins = cube.copy()
    margins[:, :, :3] = -9999
    scene = write_envi(tmp_path / "scene.img", margins, map_info=UTM_MAP_INFO, data_ignore_value=-9999)
    product, _ = filtered(scene, "--method", "mf", "--shrinkage", 0.001)
    written = gdal.Open(str(tmp_path / "out.tif"))
    assert written.GetGeoTransform() == pytest.approx(UTM_TRANSFORM)
    assert written.GetSpatialRef().GetAuthorityCode(None) == "32604"
    np.testing.assert_array_equal(written.GetRasterBand(1).GetMaskBand().ReadAsArray() == 0, margins[0] < -99)
    expected = direct.on_tile(direct.matched_filter, cube[WINDOW, :, 3:], TARGET, shrinkage=0.001)
    assert_agrees(product.values[:, 3:], expected, "mf")
    record = product.info.provenance
    assert (product.info.kind, product.info.units, record["parameters"]["shrinkage"]) == (
        "mf",
        "ppm m",
        0.001,
    )
    assert record["bands_nm"] == CENTRES[WINDOW].tolist()


def test_unknown_detectors_and_idle_options_are_named(cube, tmp_path, filtered):
    scene = write_envi(tmp_path / "scene.img", cube, map_info=UTM_MAP_INFO)
    assert "which detector" in filtered(scene, "--method", "mag1c")[1]
    assert "which detector" in filtered(scene, "--method", "cem", "--scope", "column")[1]
    assert "--iterations) has no effect on mf" in filtered(scene, "--method", "mf", "--iterations", 3)[1]


def test_a_dropped_band_is_named_by_wavelength(cube, tmp_path, filtered):
    stuck = cube.copy()
    stuck[CENTRES == 2305.25] = 1
    assert "2305 nm" in filtered(write_envi(tmp_path / "scene.img", stuck))[1]


@pytest.mark.parametrize(
    ("spoil", "flags", "cause"),
    [
        (lambda cube: 0 * cube, [], "No pixel is valid"),
        (lambda cube: cube, ["--shrinkage", 2], "--shrinkage"),
        (lambda cube: cube, ["--method", "best"], "invalid choice"),
    ],
)
def test_a_failure_is_one_line_and_spares_the_old_output(cube, tmp_path, run, spoil, flags, cause):
    scene = write_envi(tmp_path / "scene.img", spoil(cube))
    (tmp_path / "out.tif").write_text("earlier work")
    code, _, errors = run("filter", scene, "-o", tmp_path / "out.tif", *flags)
    assert (code, errors.count("\n")) == (2, 1)
    assert cause in errors
    assert (tmp_path / "out.tif").read_text() == "earlier work"
    assert len(list(tmp_path.iterdir())) == 3


def test_filtering_envi_imports_nothing_heavy(cube, tmp_path):
    words = ["filter", str(write_envi(tmp_path / "scene.img", cube)), "-o", str(tmp_path / "out.img")]
    script = (
        "import json, sys; from plumescout.pi_runner.cli import main; "
        "main(sys.argv[1:]); print(json.dumps(list(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True, timeout=120)
    assert (tmp_path / "out.img").exists()
    assert not {"scipy", "osgeo", "qgis", "onnxruntime"} & set(json.loads(done.stdout.splitlines()[-1]))
