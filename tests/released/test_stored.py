"""What users stored with a release opens whole and can be used.

The references are GDAL's reading of the same files and the simulated truth, never a detector's figures.
"""

import csv
import hashlib
import json
import os
import re
import runpy
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr

from plumescout.core.network import Network
from plumescout.formats.layer_io import read_layer, read_mask
from plumescout.formats.opening import open_scene
from plumescout.formats.tables import read_target
from plumescout.pipeline.batch_state import finished_state

ROOT = Path(__file__).resolve().parents[2]
WORKSHOP = "/var/tmp/plumescout-release"
SUFFIXES = (".tif", ".img")
# 1 ppm·m over a pixel of 5 m: 25e-6 m³ of methane at 0.016043 kg/mol and 0.022414 m³/mol.
KG_PER_PPM_M = 25e-6 * 0.016043 / 0.022414


def pixels(path):
    return gdal.Open(str(path)).ReadAsArray()


def item(path, name):
    """A stored metadata item of a GeoTIFF."""
    text = gdal.Open(str(path)).GetMetadataItem(f"PLUMESCOUT_{name}")
    return json.loads(text) if text.startswith("{") else text


def assert_holds(read, stored):
    """All that was stored was read. A later version may know more."""
    assert stored
    assert {name: read[name] for name in stored} == stored


def assert_on_the_grid_of(grid, path):
    dataset = gdal.Open(str(path))
    assert grid.shape == (dataset.RasterYSize, dataset.RasterXSize)
    assert grid.transform == pytest.approx(dataset.GetGeoTransform())
    assert grid.epsg == int(dataset.GetSpatialRef().GetAuthorityCode(None))


def assert_marks_the_plume(mask, files, share=0.8):
    marked, truth = pixels(mask) == 1, pixels(files / "truth.tif")
    assert marked[truth > 3000].mean() > share
    assert marked[truth < 10].mean() < 0.05


def features(path):
    source = ogr.Open(str(path))
    return [feature.items() for feature in source.GetLayer(0)]


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def succeed(run):
    def run_command(*words):
        code, _, errors = run(*words)
        assert code == 0, errors

    return run_command


@pytest.mark.parametrize(
    "name", ["enhancement.tif", "enhancement.img", "mask.tif", "mask.img", "mag1c-sas.tif", "truth.tif"]
)
def test_a_map_is_read_whole(files, name):
    layer = (read_mask if name.startswith("mask") else read_layer)(files / name)
    twin = (files / name).with_suffix(".tif")
    np.testing.assert_array_equal(layer.values, pixels(twin))
    assert_on_the_grid_of(layer.grid, twin)
    assert (layer.info.kind, layer.info.units) == (item(twin, "KIND"), item(twin, "UNITS"))
    assert_holds(asdict(layer.info.acquisition), item(twin, "ACQUISITION"))
    assert_holds(layer.info.provenance, item(twin, "PROVENANCE"))


def test_the_scene_is_read_whole(files):
    path = files / "scene.tif"
    dataset = gdal.Open(str(path))
    bands = [dataset.GetRasterBand(index + 1).GetMetadata() for index in range(dataset.RasterCount)]
    with open_scene(path) as scene:
        np.testing.assert_array_equal(scene.read(range(len(bands))), pixels(path))
        assert scene.bands.centres_nm == pytest.approx([float(band["wavelength"]) for band in bands])
        assert scene.bands.fwhm_nm == pytest.approx([float(band["fwhm"]) for band in bands])
        assert_on_the_grid_of(scene.grid, path)
        assert_holds(asdict(scene.acquisition), item(path, "ACQUISITION"))
        assert_holds(scene.provenance, item(path, "PROVENANCE"))


def test_selected_bands_stay_selected(files):
    with open_scene(files / "selected.img") as selected, open_scene(files / "scene.tif") as scene:
        assert selected.bands_preselected
        assert selected.provenance["parameters"]["bands"] == len(selected.bands) == 10
        assert selected.provenance["source"] == scene.provenance
        assert selected.acquisition == scene.acquisition
        chosen = [np.abs(scene.bands.centres_nm - each).argmin() for each in selected.bands.centres_nm]
        np.testing.assert_array_equal(selected.read(range(10)), pixels(files / "scene.tif")[chosen])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_swath_keeps_its_flags_and_its_way_onto_the_map(files, suffix):
    corner = pixels(files / "scene.tif")[0, :8, :6]
    row, column = np.indices(corner.shape)
    with open_scene(files / f"swath{suffix}") as swath:
        np.testing.assert_array_equal(swath.provider_mask("cloud"), row < 2)
        lookup = swath.map_lookup()
        np.testing.assert_array_equal(lookup.place(swath.read([0])[0], np.nan), np.rot90(corner))
        assert_on_the_grid_of(lookup.grid, files / "imported.tif")
    with open_scene(files / f"imported{suffix}") as imported:
        assert imported.bands.good.sum() == 6
        np.testing.assert_array_equal(imported.read([0])[0], np.rot90(corner))
        np.testing.assert_array_equal(imported.provider_mask("cloud"), np.rot90(row < 2))
        np.testing.assert_array_equal(imported.detectors().column, np.rot90(column))


@pytest.mark.parametrize("name", ["scene.tif", "selected.img"])
def test_detect_finds_the_plume_in_a_stored_cube(files, name, succeed, tmp_path):
    succeed("detect", files / name, "-o", tmp_path / "found")
    assert_marks_the_plume(tmp_path / "found" / "mask.tif", files)
    assert features(tmp_path / "found" / "plumes.geojson")[0]["simulated"]


def test_a_stored_target_is_taken_for_methane(files, succeed, tmp_path):
    assert len(read_target(files / "target.txt").values) == len(pixels(files / "scene.tif"))
    succeed("filter", files / "scene.tif", "--method", "mf", "-o", tmp_path / "own.tif")
    given = ("--target", files / "target.txt", "-o", tmp_path / "given.tif")
    succeed("filter", files / "scene.tif", "--method", "mf", *given)
    assert read_layer(tmp_path / "given.tif").info.units == "ppm m"
    assert pixels(tmp_path / "given.tif").max() == pytest.approx(pixels(tmp_path / "own.tif").max(), rel=0.1)


def test_a_stored_map_can_be_segmented(files, succeed, tmp_path):
    succeed("segment", files / "mag1c-sas.tif", "-o", tmp_path / "mask.tif")
    assert_marks_the_plume(tmp_path / "mask.tif", files)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_stored_map_and_mask_give_their_mass(files, suffix, succeed, tmp_path):
    found = tmp_path / "plumes.gpkg"
    succeed("plumes", files / f"enhancement{suffix}", files / f"mask{suffix}", "--wind", 3, "-o", found)
    (plume,), (stored,) = features(found), features(files / "plumes.gpkg")
    inside = pixels(files / "mask.tif") == 1
    assert plume["pixels"] == inside.sum()
    assert plume["area_m2"] == pytest.approx(25 * inside.sum(), rel=0.01)
    summed, injected = (pixels(files / name)[inside].sum() for name in ("enhancement.tif", "truth.tif"))
    assert plume["ime_kg"] == pytest.approx(summed * KG_PER_PPM_M, rel=0.02)
    assert plume["ime_kg"] == pytest.approx(injected * KG_PER_PPM_M, rel=0.15)
    assert plume["rate_kg_h"] > 0
    assert (plume["acquired"], plume["simulated"]) == (stored["acquired"], True)


@pytest.mark.parametrize("name", ["plumes.gpkg", "plumes.geojson", "batch/plumes.geojson"])
def test_stored_plumes_lie_on_their_mask_in_qgis(files, name, qgis_app):
    from qgis.core import QgsCoordinateTransform, QgsProject, QgsRasterLayer, QgsVectorLayer

    layer, mask = QgsVectorLayer(str(files / name)), QgsRasterLayer(str(files / "mask.tif"))
    (plume,), (row,) = layer.getFeatures(), rows(files / "plumes.csv")
    assert set(row) <= set(layer.fields().names())
    assert plume["ime_kg"] == pytest.approx(float(row["ime_kg"]))
    outline = plume.geometry()
    outline.transform(QgsCoordinateTransform(layer.crs(), mask.crs(), QgsProject.instance()))
    assert outline.area() == pytest.approx(25 * (pixels(files / "mask.tif") == 1).sum(), rel=0.01)
    assert mask.dataProvider().sample(outline.pointOnSurface().asPoint(), 1) == (1, True)


def test_a_plume_table_of_today_has_the_stored_columns(files, succeed, tmp_path):
    succeed("plumes", files / "enhancement.tif", files / "mask.tif", "-o", tmp_path / "plumes.csv")
    (today,), (stored,) = rows(tmp_path / "plumes.csv"), rows(files / "plumes.csv")
    assert set(stored) <= set(today)
    for name in ("plume_id", "pixels", "touches_edge", "coordinates", "acquired", "simulated"):
        assert today[name] == stored[name]


def test_a_networks_card_is_read_whole_and_obeyed(files, succeed, tmp_path):
    onnx = pytest.importorskip("onnx")
    model, product = files / "network.onnx", files / "mag1c-sas.tif"
    stored = json.loads(onnx.load(str(model)).metadata_props[0].value)
    del stored["version"]
    assert_holds(json.loads(json.dumps(asdict(Network(model).card))), stored)

    outputs = ("-o", tmp_path / "mask.tif", "--probability", tmp_path / "probability.tif")
    succeed("segment", product, "--model", model, "--rgb", files / "scene.tif", *outputs)
    # The card's divisor and threshold, and the paper's clipping to 0-2.
    expected = 1 / (1 + np.exp(2 - 4 * np.clip(pixels(product) / 2500, 0, 2)))
    np.testing.assert_allclose(pixels(tmp_path / "probability.tif"), expected, atol=1e-5)
    np.testing.assert_array_equal(pixels(tmp_path / "mask.tif"), expected > 0.7)
    assert ((expected > 0.5) & (expected < 0.7)).any()


@pytest.mark.parametrize("name", ["accuratepipeline", "classicpipeline", "fastpipeline"])
def test_a_stored_chain_runs_in_qgis(files, name, plugin, tmp_path):
    import processing
    from qgis.core import QgsProcessingModelAlgorithm

    chain = QgsProcessingModelAlgorithm()
    assert chain.fromFile(str(files / f"{name}.model3"))
    assert chain.validate() == (True, [])
    for step in chain.childAlgorithms().values():
        # QGIS would pass over a value whose parameter is gone.
        assert set(step.parameterSources()) <= {
            each.name() for each in step.algorithm().parameterDefinitions()
        }
    paths = {"filter": "map.tif", "segment": "mask.tif", "plumes": "plumes.gpkg"}
    outputs = {
        each.name(): str(tmp_path / paths[each.name().partition(":")[0]])
        for each in chain.destinationParameterDefinitions()
    }
    processing.run(chain, {"INPUT": str(files / "scene.tif"), **outputs})
    # On so small a scene, 1.0.0's own classic chain marks only 55 % of the plume's core.
    assert_marks_the_plume(tmp_path / "mask.tif", files, share=0.4)
    assert features(tmp_path / "plumes.gpkg")


@pytest.fixture
def finished(files):
    """The stored batch's one scene folder, as if the batch had run where its copy now lies."""
    scene, batch = files / "scene.tif", files / "batch"
    (state_file,) = batch.glob("*/batch-state.json")
    old = state_file.parent
    new = batch / f"scene-{hashlib.sha256(os.fsencode(scene)).hexdigest()[:10]}"
    _, changed_ns = json.loads(state_file.read_bytes())["recipe"]["inputs"][f"{WORKSHOP}/scene.tif"]
    os.utime(scene, ns=(changed_ns, changed_ns))
    for path in (state_file, *batch.glob("*.*")):
        text = path.read_bytes().replace(WORKSHOP.encode(), bytes(files))
        path.write_bytes(text.replace(old.name.encode(), new.name.encode()))
    return old.rename(new)


def test_a_batchs_record_is_understood(finished):
    stored = json.loads((finished / "batch-state.json").read_bytes())
    assert finished_state(finished, stored["recipe"])["plumes"] == 1


def test_a_batch_goes_on_with_a_further_scene(files, finished, succeed):
    """A later detector may do the stored scene again, but in its own folder and with nothing lost."""
    batch, further = finished.parent, shutil.copy(files / "scene.tif", files / "further.tif")
    (finished / "notes.txt").write_text("Seen on site.")
    before, columns = contents(batch), set(rows(batch / "plumes.csv")[0])
    succeed("batch", files / "scene.tif", further, "--wind", 3, "--workers", 1, "-o", batch)

    assert before.keys() <= contents(batch).keys()
    assert (finished / "notes.txt").read_text() == "Seen on site."
    assert_marks_the_plume(finished / "mask.tif", files)
    scenes = {row["scene"]: row["folder"] for row in rows(batch / "scenes.csv")}
    assert scenes[str(files / "scene.tif")] == finished.name
    assert {plume["scene"] for plume in features(batch / "plumes.geojson")} == scenes.keys()
    assert len(scenes) == 2
    assert columns <= set(rows(batch / "plumes.csv")[0])


def test_a_batch_of_other_scenes_leaves_the_stored_one_alone(files, finished, succeed):
    before = contents(finished)
    succeed("batch", files / "selected.img", "--workers", 1, "-o", finished.parent)
    assert contents(finished) == before


def test_the_stored_files_name_no_folder_but_the_neutral_one(files):
    for name, content in contents(files).items():
        assert not re.search(rb'[\s"\',=]/(home|root|tmp|work|Users)/', content), name


def test_the_records_stay_out_of_the_plugin():
    shipped = runpy.run_path(str(ROOT / "scripts" / "build_plugin.py"))["shipped_files"](ROOT)
    assert "plugin.py" in shipped
    assert [name for name in shipped if name.startswith(("tests/", "scripts/"))] == []
