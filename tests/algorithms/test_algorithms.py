"""Every algorithm, by its id."""

import csv

import numpy as np
import pytest
from qgis.core import QgsPointXY, QgsProcessingException, QgsRasterLayer

from plumescout.core import methane_target
from plumescout.formats.opening import open_scene
from support.networks import box_model
from support.processing import FILTERS, SELECTORS, algorithm, column, pixels, process
from support.rounding import assert_equal_to_rounding


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_shows_the_plume_and_equals_the_command(name, demo, tmp_path, run):
    product = pixels(process(name, INPUT=demo.scene, OUTPUT=tmp_path / "qgis.tif")["OUTPUT"])
    assert run("filter", demo.scene, "--method", FILTERS[name], "-o", tmp_path / "command.tif")[0] == 0
    np.testing.assert_array_equal(product, pixels(tmp_path / "command.tif"))
    truth = pixels(demo.truth)
    assert product[truth > 4000].mean() > 3 * product[truth == 0].std()


def test_a_filter_has_only_its_own_options():
    def has(parameter):
        return {name for name in FILTERS if algorithm(name).parameterDefinition(parameter)}

    assert has("SAMPLE_FRACTION") == {"mag1csas"}
    assert has("ITERATIONS") == {"mag1c", "mag1ctile", "mag1csas"}
    assert has("TARGET_MODEL") == {"matchedfilter", "ace"}
    assert has("TILE_SIZE") == set(FILTERS) - {"mag1c"}
    assert has("METHOD") == set()
    assert has("TARGET") == has("WAVELENGTHS") == set(FILTERS)


@pytest.mark.parametrize("name", SELECTORS)
def test_selected_bands_feed_a_filter_with_nothing_retyped(name, demo, tmp_path, run):
    bands = process(name, INPUT=demo.scene, BANDS=20, OUTPUT=tmp_path / "bands.tif")["OUTPUT"]
    assert QgsRasterLayer(bands).bandCount() == 20
    product = process("mag1csas", INPUT=bands, OUTPUT=tmp_path / "qgis.tif")["OUTPUT"]
    words = "--method", "mag1c-sas", "--bands", 20, "--strategy", SELECTORS[name]
    assert run("filter", demo.scene, *words, "-o", tmp_path / "command.tif")[0] == 0
    assert_equal_to_rounding(pixels(product), pixels(tmp_path / "command.tif"))


def test_demoscene_is_seeded_and_says_that_it_is_simulated(tmp_path):
    paths = [
        process("demoscene", ROWS=32, COLUMNS=24, SEED=seed, OUTPUT=tmp_path / f"{index}.tif")["OUTPUT"]
        for index, seed in enumerate([1, 1, 2])
    ]
    assert [np.array_equal(pixels(path), pixels(paths[0])) for path in paths] == [True, True, False]
    with open_scene(paths[0]) as scene:
        assert scene.grid.shape == (32, 24)
        assert scene.acquisition.simulated


@pytest.mark.parametrize("ending", ["tif", "img"])
def test_importscene_keeps_the_radiance(demo, tmp_path, ending):
    result = process("importscene", INPUT=demo.scene, OUTPUT=tmp_path / f"scene.{ending}")
    np.testing.assert_array_equal(pixels(result["OUTPUT"]), pixels(demo.scene))


def test_targetspectrum_of_a_scene_and_of_a_band_table(demo, tmp_path):
    table = np.loadtxt(
        process("targetspectrum", INPUT=demo.scene, OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"],
        delimiter=",",
        skiprows=1,
    )
    with open_scene(demo.scene) as scene:
        np.testing.assert_allclose(
            table[:, -1], methane_target(scene.bands.centres_nm, scene.bands.fwhm_nm), atol=1e-4
        )
    (tmp_path / "bands.txt").write_text("2300 8\n2350 8\n2400 8\n")
    process("targetspectrum", WAVELENGTHS=tmp_path / "bands.txt", OUTPUT=tmp_path / "target.csv")
    assert len((tmp_path / "target.csv").read_text().splitlines()) == 4


def test_injectplume_adds_the_mass_asked_for(demo, tmp_path):
    result = process(
        "injectplume", INPUT=demo.scene, MASS=5, OUTPUT=tmp_path / "a.tif", TRUTH=tmp_path / "t.tif"
    )
    truth = pixels(result["TRUTH"])
    assert truth.sum() * 25 * 7.161e-7 == pytest.approx(5, rel=0.01)
    darkened = (pixels(result["OUTPUT"]) < pixels(demo.scene)).any(axis=0)
    assert darkened[truth > 100].all()
    assert not darkened[truth == 0].any()


def test_morphology_equals_the_command_and_gives_its_threshold(demo, tmp_path, run):
    result = process("morphology", INPUT=demo.product, THRESHOLD=2500, OUTPUT=tmp_path / "qgis.tif")
    assert run("segment", demo.product, "--threshold", 2500, "-o", tmp_path / "command.tif")[0] == 0
    mask = pixels(result["OUTPUT"])
    np.testing.assert_array_equal(mask, pixels(tmp_path / "command.tif"))
    assert pixels(demo.product)[mask == 1].min() > result["THRESHOLD_USED"] == 2500


def test_neuralnetwork_runs_the_bundled_network_as_the_command_does(demo, tmp_path, run):
    product = process("mag1csas", INPUT=demo.scene, OUTPUT=tmp_path / "sas.tif")["OUTPUT"]
    process("neuralnetwork", INPUT=product, RGB=demo.scene, OUTPUT=tmp_path / "qgis.tif")
    assert (
        run("segment", product, "--segmenter", "linknet", "--rgb", demo.scene, "-o", tmp_path / "c.tif")[0]
        == 0
    )
    np.testing.assert_array_equal(pixels(tmp_path / "qgis.tif"), pixels(tmp_path / "c.tif"))


def test_neuralnetwork_runs_a_model_file(demo, tmp_path):
    result = process(
        "neuralnetwork",
        INPUT=demo.product,
        RGB=demo.scene,
        MODEL=box_model(tmp_path / "half.onnx"),
        DIVISORS="1,1,1,6000",
        OUTPUT=tmp_path / "mask.tif",
        PROBABILITY=tmp_path / "probability.tif",
    )
    np.testing.assert_array_equal(pixels(result["OUTPUT"]), pixels(demo.product) > 3000)
    np.testing.assert_array_equal(pixels(result["OUTPUT"]), pixels(result["PROBABILITY"]) > 0.5)


def test_evaluate_counts_pixels(demo, tmp_path):
    result = process(
        "evaluate", INPUT=demo.mask, LABEL=demo.truth, LABEL_THRESHOLD=1000, OUTPUT=tmp_path / "s.csv"
    )
    found, truth = pixels(demo.mask) == 1, pixels(demo.truth) > 1000
    assert result["TRUE_POSITIVES"] == (found & truth).sum() > 0
    assert result["F1"] == pytest.approx(2 * (found & truth).sum() / (found.sum() + truth.sum()))
    (row,) = csv.DictReader((tmp_path / "s.csv").read_text().splitlines())
    assert float(row["f1"]) == pytest.approx(result["F1"])
    assert process("evaluate", INPUT=demo.mask, LABEL=demo.mask)["F1"] == 1


def test_detect_needs_only_its_input_and_output(demo):
    result = process("detect", INPUT=demo.scene, OUTPUT="memory:")
    truth = pixels(demo.truth)
    row, col = np.unravel_index(truth.argmax(), truth.shape)
    (plume,) = result["OUTPUT"].getFeatures()
    assert plume.geometry().contains(QgsPointXY(600_000 + 5 * (col + 0.5), 3_550_000 - 5 * (row + 0.5)))
    assert not plume["rate_kg_h"]


def test_detect_equals_its_three_steps(demo, tmp_path):
    paths = {name: tmp_path / f"{name}.tif" for name in ("ENHANCEMENT", "MASK")}
    pages = {"REPORT": tmp_path / "report.html", "QUICKLOOK": tmp_path / "look.png"}
    whole = process("detect", INPUT=demo.scene, WIND=3, OUTPUT="memory:", **paths, **pages)
    maps = process("retrieval", INPUT=demo.scene, OUTPUT=tmp_path / "e.tif", NOISE=tmp_path / "n.tif")
    mask = process(
        "significance", INPUT=maps["OUTPUT"], NOISE=maps["NOISE"], SCENE=demo.scene, OUTPUT=tmp_path / "m.tif"
    )
    plumes = process("plumes", INPUT=maps["OUTPUT"], MASK=mask["OUTPUT"], WIND=3, OUTPUT="memory:")
    np.testing.assert_array_equal(pixels(whole["ENHANCEMENT"]), pixels(maps["OUTPUT"]))
    np.testing.assert_array_equal(pixels(whole["MASK"]), pixels(mask["OUTPUT"]))
    assert column(whole["OUTPUT"], "rate_kg_h") == pytest.approx(column(plumes["OUTPUT"], "rate_kg_h"))
    assert "kg/h" in pages["REPORT"].read_text()
    assert pages["QUICKLOOK"].read_bytes().startswith(b"\x89PNG")


def test_detect_never_writes_over_its_input(demo):
    before = demo.scene.read_bytes()
    with pytest.raises(QgsProcessingException, match="would replace the input"):
        process("detect", INPUT=demo.scene, MASK=demo.scene, OUTPUT="memory:")
    assert demo.scene.read_bytes() == before
