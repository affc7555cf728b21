"""The release ZIP, unpacked into an empty profile and run by the real `qgis_process`."""

import json
import zipfile

import numpy as np
import pytest

from plumescout.core.kernels import ARE_COMPILED
from support.enmap_products import write_enmap
from support.processing import MODELS, ROOT, column, pixels, script
from support.qgis_process import Profile


def installed(folder, **options):
    profile = Profile(folder)
    archive = script("build_plugin").build(ROOT, folder, {}, scan=False, **options)
    zipfile.ZipFile(archive).extractall(profile.plugins)
    return profile


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    return installed(tmp_path_factory.mktemp("profile"))


def test_with_the_same_kernels_detect_gives_the_commands_results_to_the_last_bit(demo, tmp_path, run):
    profile = installed(tmp_path / "profile", kernels=ARE_COMPILED)
    outputs = {
        "ENHANCEMENT": "enhancement.tif",
        "MASK": "mask.tif",
        "OUTPUT": "plumes.geojson",
        "REPORT": "report.html",
    }
    results = profile.run(
        "detect", INPUT=demo.scene, WIND=3, **{key: tmp_path / name for key, name in outputs.items()}
    )
    command = tmp_path / "command"
    assert run("detect", demo.scene, "--wind", 3, "-o", command)[0] == 0
    for name in ("enhancement.tif", "mask.tif"):
        np.testing.assert_array_equal(pixels(tmp_path / name), pixels(command / name))
    ours, commands = (json.loads((each / "plumes.geojson").read_text()) for each in (tmp_path, command))
    assert ours["features"] == commands["features"]
    assert results["results"]["PLUME_COUNT"] == len(ours["features"]) == 1


def test_the_pure_python_plugins_detect_differs_only_by_rounding(profile, demo, tmp_path, run):
    rasters = {"ENHANCEMENT": tmp_path / "e.tif", "MASK": tmp_path / "m.tif"}
    profile.run("detect", INPUT=demo.scene, OUTPUT=tmp_path / "p.gpkg", **rasters)
    assert run("detect", demo.scene, "-o", tmp_path)[0] == 0
    np.testing.assert_allclose(
        pixels(tmp_path / "e.tif"), pixels(tmp_path / "enhancement.tif"), rtol=0, atol=0.5
    )
    np.testing.assert_array_equal(pixels(tmp_path / "m.tif"), pixels(tmp_path / "mask.tif"))
    assert column(tmp_path / "p.gpkg", "ime_kg") == pytest.approx(
        column(tmp_path / "plumes.geojson", "ime_kg"), rel=1e-4
    )


def test_a_filter_takes_choices_by_name_and_a_product_that_qgis_cannot_open(profile, data, tmp_path, run):
    scene = write_enmap(tmp_path, data).path
    profile.run(
        "mag1csas", INPUT=scene, BANDS=20, STRATEGY="evenly-spaced", ALBEDO="false", OUTPUT=tmp_path / "q.tif"
    )
    words = ["--method", "mag1c-sas", "--bands", "20", "--strategy", "evenly-spaced", "--no-albedo"]
    assert run("filter", scene, *words, "-o", tmp_path / "c.tif")[0] == 0
    np.testing.assert_allclose(pixels(tmp_path / "q.tif"), pixels(tmp_path / "c.tif"), rtol=0, atol=0.5)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_runs_with_only_its_input_and_output(profile, name, demo, tmp_path):
    results = profile.run(name, INPUT=demo.scene, OUTPUT=tmp_path / "plumes.gpkg")["results"]
    assert results["OUTPUT"] == str(tmp_path / "plumes.gpkg")
    assert column(results["OUTPUT"], "area_m2")


def test_bad_input_exits_with_its_cause(profile, tmp_path):
    (tmp_path / "empty.img").touch()
    done = profile.attempt("detect", INPUT=tmp_path / "empty.img", OUTPUT=tmp_path / "plumes.gpkg")
    assert done.returncode == 1
    assert "empty.img is empty" in done.stdout + done.stderr
    assert "Traceback" not in done.stdout + done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["empty.img"]
