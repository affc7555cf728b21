"""The real panel on a virtual screen, driven by keys and clicks."""

import json
import shutil
import tarfile
import threading

import numpy as np
import pytest
from osgeo import gdal, ogr, osr
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import QCoreApplication, QEvent
from qgis.PyQt.QtWidgets import QDockWidget, QPushButton

from plumescout.algorithms.project import MAP, SCENE
from plumescout.algorithms.review.follower import State
from plumescout.algorithms.review.launcher import Launcher, offer_review
from plumescout.algorithms.review.wind import WindDialog
from plumescout.pipeline.detect.job import detect_scene
from plumescout.pipeline.detect.settings import DetectSettings
from plumescout.pipeline.plumes.review import ReviewSession
from plumescout.pipeline.sources.history import Visit
from support.desktop import Analyst, Interface
from support.processing import ROOT, process

RATE, MASS = 2, 3


@pytest.fixture(scope="module")
def detected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("review é")
    process(
        "demoscene", ROWS=256, COLUMNS=160, PLUME_COUNT=2, LAND_COVER="desert", OUTPUT=folder / "scene.tif"
    )
    assert len(detect_scene(folder / "scene.tif", folder / "run", DetectSettings(wind=3.0)).plumes) == 2
    return folder


@pytest.fixture
def run(detected, tmp_path):
    return shutil.copytree(detected / "run", tmp_path / "run")


@pytest.fixture(scope="module")
def iface():
    iface = Interface()
    iface.window.show()
    yield iface
    iface.close()


@pytest.fixture
def launcher(iface, project):
    launcher = Launcher(iface)
    yield launcher
    launcher.close()
    iface.active = None
    iface.bar.clearWidgets()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    assert not iface.window.findChildren(QDockWidget) and not iface.toolbar.actions()
    assert iface.canvas.mapTool() is None


@pytest.fixture
def review(iface, launcher, project, detected):
    def review(path, scene=True):
        project.clear()
        layer = iface.active = project.addMapLayer(QgsVectorLayer(str(path), "plumes"))
        if scene:
            layer.setCustomProperty(SCENE, str(detected / "scene.tif"))
        iface.canvas.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
        launcher.action.trigger()
        analyst = Analyst(iface, launcher.panel)
        analyst.wait()
        return analyst, layer

    return review


def stored(path):
    dataset = ogr.Open(str(path))
    return sorted((feature.items() for feature in dataset.GetLayer(0)), key=lambda each: each["plume_id"])


def rewrite(path, change):
    collection = json.loads(path.read_text())
    for feature in collection["features"]:
        change(feature)
    path.write_text(json.dumps(collection))


def burnt(outline, map_path):
    """The map's values inside an outline in degrees, by GDAL alone."""
    raster = gdal.Open(str(map_path))
    mask = gdal.GetDriverByName("MEM").CreateCopy("", raster)
    mask.GetRasterBand(1).Fill(0)
    gdal.Rasterize(mask, outline.asJson(), burnValues=[1])
    return raster.ReadAsArray()[mask.ReadAsArray() == 1]


def wider(analyst):
    return analyst.panel.row.outline.boundingBox().scaled(1.3)


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp"])
def test_accept_reject_redraw_undo_save_and_reopen(review, run, suffix):
    path = run / f"plumes{suffix}"
    if not path.exists():
        gdal.PushErrorHandler("CPLQuietErrorHandler")
        gdal.VectorTranslate(str(path), str(run / "plumes.geojson"), reproject=True, dstSRS="EPSG:3857")
        gdal.PopErrorHandler()
    analyst, layer = review(path)
    first = analyst.wait()
    assert analyst.canvas.extent().contains(
        analyst.canvas.mapSettings().layerExtentToOutputExtent(layer, wider(analyst))
    )
    details = analyst.form.details
    assert not details.methane.image.isNull() and not details.colour.image.isNull()
    assert details.chart.fit.score > 0.5 and "kg/h" in details.figures.text()

    analyst.key("a")
    assert analyst.wait()["plume_id"] == 2
    analyst.note("<b>a roof</b>")
    analyst.key("r")
    assert analyst.listed(1) == ["✓ accepted", "✗ rejected"]

    analyst.choose(0)
    outline = analyst.panel.row.outline
    analyst.draw("redraw", wider(analyst))
    assert analyst.listed(RATE)[0] == "…" and "kg/h" not in details.figures.text()
    assert layer.getFeature(analyst.panel.row.fid)["rate_kg_h"] in (None,)
    redrawn = analyst.wait()
    assert redrawn["plume_id"] == 1 and redrawn["pixels"] > 1.5 * first["pixels"]
    assert redrawn["ime_kg"] != first["ime_kg"] and redrawn["rate_kg_h"] > 0

    analyst.press("undo")
    assert analyst.wait() == {**first, "review": "accepted"} and analyst.panel.row.outline.equals(outline)
    analyst.press("redo")
    assert analyst.wait() == redrawn

    analyst.press("save")
    analyst.wait()
    assert [(each["review"], each["note"]) for each in stored(path)] == [
        ("accepted", None),
        ("rejected", "<b>a roof</b>"),
    ]
    analyst, _ = review(path)
    assert analyst.wait() == pytest.approx(redrawn)
    assert analyst.form.status.text() == "1 accepted, 1 rejected, 0 to go"


def test_figures_follow_qgiss_own_edits_with_the_panel_closed(review, run):
    analyst, layer = review(run / "plumes.geojson")
    row, outline = analyst.panel.row, QgsGeometry.fromRect(wider(analyst))
    analyst.panel.close()
    layer.startEditing()
    layer.changeGeometry(row.fid, outline)
    assert layer.commitChanges()
    assert stored(run / "plumes.geojson")[0]["ime_kg"] is None
    analyst.wait()
    saved, inside = stored(run / "plumes.geojson")[0], burnt(outline, run / "enhancement.tif")
    assert saved["pixels"] == inside.size and saved["max_ppm_m"] == pytest.approx(inside.max())
    assert saved["rate_kg_h"] > 0 and not layer.isEditable()
    assert "plumescout" in json.loads((run / "plumes.geojson").read_text())


def test_an_outline_that_was_moved_without_the_plugin_shows_no_figures(review, run):
    def shift(feature):
        if feature["id"] == 1:
            moved = [
                [np.add(ring, 0.0005).tolist() for ring in part]
                for part in feature["geometry"]["coordinates"]
            ]
            feature["geometry"]["coordinates"] = moved

    rewrite(run / "plumes.geojson", shift)
    analyst, _ = review(run / "plumes.geojson")
    assert analyst.listed(MASS)[0] == "?" != analyst.listed(MASS)[1]
    assert not analyst.form.details.figures.text()
    analyst.form.details.measure_again.click()
    inside = burnt(analyst.panel.row.outline, run / "enhancement.tif")
    assert analyst.wait()["max_ppm_m"] == pytest.approx(inside.max())
    assert analyst.listed(MASS)[0] != "?"


def test_an_answer_that_comes_after_undo_is_dropped_and_the_window_goes_on(review, run, monkeypatch):
    analyst, _ = review(run / "plumes.geojson")
    first, gate, measure = analyst.wait(), threading.Event(), ReviewSession.measure
    monkeypatch.setattr(ReviewSession, "measure", lambda *a, **k: gate.wait(30) and measure(*a, **k))
    analyst.draw("redraw", wider(analyst))
    analyst.press("undo")
    assert analyst.panel.follower.is_busy
    gate.set()
    assert analyst.wait() == first
    analyst.press("redo")
    assert analyst.wait()["pixels"] > first["pixels"]


def test_a_new_plume_gets_the_next_number_and_the_wind(review, run):
    analyst, layer = review(run / "plumes.geojson")
    analyst.draw("add", wider(analyst).scaled(0.3))
    added = analyst.wait()
    assert (added["plume_id"], added["review"], added["wind_m_s"]) == (3, "unreviewed", 3.0)
    assert added["pixels"] == burnt(analyst.panel.row.outline, run / "enhancement.tif").size
    analyst.press("undo")
    analyst.wait()
    assert layer.featureCount() == 2 and not layer.undoStack().canUndo()
    analyst.press("redo")
    analyst.press("save")
    assert [each["pixels"] for each in stored(run / "plumes.geojson")][2:] == [added["pixels"]]


def test_a_plume_can_be_drawn_where_none_was_found(review, run):
    path = run / "plumes.geojson"
    box = wider(review(path)[0])
    path.write_text(json.dumps({**json.loads(path.read_text()), "features": []}))
    analyst, _ = review(path)
    analyst.draw("add", box)
    analyst.wait()
    analyst.press("save")
    (saved,) = stored(path)
    assert saved["plume_id"] == 1 and saved["ime_kg"] > 0 and saved["rate_kg_h"] is None


def test_a_source_moves_to_the_click_and_stays_after_a_redraw(review, run):
    analyst, _ = review(run / "plumes.geojson")
    first, point = analyst.wait(), analyst.panel.row.outline.pointOnSurface().asPoint()
    analyst.press("source")
    analyst.click(point)
    moved = analyst.wait()
    raster, degrees = gdal.Open(str(run / "enhancement.tif")), osr.SpatialReference()
    degrees.SetFromUserInput("OGC:CRS84")
    x, y, _ = osr.CoordinateTransformation(degrees, raster.GetSpatialRef()).TransformPoint(*point)
    pixel = gdal.ApplyGeoTransform(gdal.InvGeoTransform(raster.GetGeoTransform()), x, y)
    assert (moved["source_col"] + 0.5, moved["source_row"] + 0.5) == pytest.approx(pixel, abs=0.8)
    assert moved["source_by"] == "hand" and moved["source_lon"] != first["source_lon"]
    analyst.draw("redraw", wider(analyst))
    assert analyst.wait()["source_lon"] == moved["source_lon"]
    analyst.press("undo")
    analyst.press("undo")
    assert analyst.wait() == first


def set_wind(analyst, speed):
    analyst.press("wind")
    dialog = analyst.panel.findChildren(WindDialog)[-1]
    dialog.speed.setValue(speed)
    dialog.for_all.setChecked(True)
    dialog.accept()
    return analyst.wait()


def test_twice_the_wind_is_twice_the_rate(review, run):
    analyst, _ = review(run / "plumes.geojson")
    first, windy = analyst.wait(), set_wind(analyst, 6)
    assert windy["rate_kg_h"] == pytest.approx(2 * first["rate_kg_h"])
    assert (windy["ime_kg"], windy["confidence"]) == (first["ime_kg"], first["confidence"])
    analyst.press("undo")
    assert analyst.wait() == first


def test_missing_and_empty_fields_are_stored_with_their_types(review, run):
    def strip(feature):
        values = feature["properties"]
        values.update(dict.fromkeys(["rate_kg_h", "rate_sd_kg_h", "wind_m_s", "calm"]))
        del values["review"], values["note"], values["source_by"]

    rewrite(run / "plumes.geojson", strip)
    analyst, _ = review(run / "plumes.geojson")
    rate = set_wind(analyst, 4)["rate_kg_h"]
    analyst.key("a")
    analyst.press("save")
    saved = json.loads((run / "plumes.geojson").read_text())["features"][0]["properties"]
    assert (saved["review"], saved["wind_m_s"], saved["calm"]) == ("accepted", 4.0, False)
    assert saved["rate_kg_h"] == pytest.approx(rate)


@pytest.mark.parametrize("name", ["plumes.geojson", "plumes.gpkg"])
def test_a_released_file_is_current_and_takes_a_review(review, tmp_path, name):
    with tarfile.open(ROOT / "tests/released/1.0.0/files.tar.xz") as archive:
        for each in (name, "enhancement.tif"):
            (tmp_path / each).write_bytes(archive.extractfile(each).read())
    before = stored(tmp_path / name)
    analyst, _ = review(tmp_path / name, scene=False)
    assert analyst.panel.follower.state(analyst.panel.row) is State.CURRENT
    analyst.key("r")
    analyst.press("save")
    assert stored(tmp_path / name)[0] == {**before[0], "review": "rejected"}


def test_without_a_map_it_says_so_until_one_is_chosen(review, run, iface, project):
    other = (run / "enhancement.tif").rename(run / "other.tif")
    analyst, layer = review(run / "plumes.geojson", scene=False)
    assert "as stored" in analyst.form.details.warnings.text()
    analyst.draw("redraw", wider(analyst))
    assert analyst.wait()["ime_kg"] is None and "Choose it under Files" in iface.bar.currentItem().text()
    project.addMapLayer(QgsRasterLayer(str(other), "other"))
    analyst.form.files.aboutToShow.emit()
    next(each for each in analyst.form.files.actions() if each.text() == "other").trigger()
    assert layer.customProperty(MAP) == str(other)
    assert analyst.wait()["ime_kg"] > 0


def test_flip_adds_the_map_then_hides_and_shows_it(review, run, project):
    analyst, _ = review(run / "plumes.geojson")
    seen = []
    for _ in range(3):
        analyst.key("f")
        analyst.wait()
        seen.append([node.isVisible() for node in project.layerTreeRoot().findLayers()])
    assert seen == [[True, True], [True, False], [True, True]]


def test_a_click_shows_that_spots_spectrum(review, run):
    analyst, _ = review(run / "plumes.geojson")
    chart, own = analyst.form.details.chart, analyst.form.details.chart.fit
    analyst.press("spot")
    analyst.click(analyst.panel.row.outline.pointOnSurface().asPoint())
    analyst.wait()
    assert "clicked spot" in analyst.form.details.caption.text()
    assert not np.array_equal(chart.fit.observed, own.observed)
    analyst.press("spot")
    analyst.wait()
    assert np.array_equal(chart.fit.observed, own.observed)


def test_a_plume_shows_its_sources_history(review, run, monkeypatch):
    visits = [
        Visit("S1", "2024-06-01T18:30:00Z", "EMIT", 1, 900.0, 300.0),
        Visit("S1", None, "EMIT", 0, None, None),
    ]
    monkeypatch.setattr("plumescout.algorithms.review.details.plume_history", lambda *_: visits)
    text = review(run / "plumes.geojson")[0].form.details.history.text()
    assert "1 of 2 overpasses" in text and "2024-06-01 18:30 EMIT" in text and "900 ± 300 kg/h" in text


def test_the_offer_opens_the_panel_and_the_layer_may_go_in_mid_measure(iface, launcher, project, run):
    layer = project.addMapLayer(QgsVectorLayer(str(run / "plumes.geojson"), "plumes"))
    offer_review(layer)
    iface.bar.currentItem().findChild(QPushButton).click()
    analyst = Analyst(iface, launcher.panel)
    assert launcher.panel.isVisible() and analyst.listed(0) == ["1", "2"]
    worker = launcher.panel.follower.measurer.worker
    analyst.press("spot")
    project.removeMapLayer(layer)
    while worker.is_busy:
        QCoreApplication.processEvents()
    assert not analyst.listed(0) and not analyst.form.buttons["accept"].isEnabled()
