from unittest.mock import Mock

import pytest
from qgis.core import QgsCoordinateTransform, QgsLayoutExporter, edit

from plumescout.algorithms.layout import make_layout, open_layout
from plumescout.algorithms.project import layers_of
from support.hdf_products import write_emit
from support.processing import process, process_and_load


@pytest.fixture
def plumes(demo, project):
    outputs = dict.fromkeys(["FOLDER", "OUTPUT", "ENHANCEMENT"], "TEMPORARY_OUTPUT")
    process_and_load("detect", INPUT=demo.scene, WIND=3, WIND_DIRECTION=250, **outputs)
    return layers_of(project, "plumes")[0]


def cells(layout):
    return [[cell.content() for cell in row] for row in layout.multiFrames()[0].tableContents()]


@pytest.mark.parametrize("plume_id", [None, 1])
def test_the_layout_shows_the_plume_its_rate_and_the_wind(plumes, project, tmp_path, plume_id):
    layout, plume = make_layout(plumes, plume_id), next(plumes.getFeatures())
    view, outline = layout.itemById("map"), plume.geometry()
    outline.transform(QgsCoordinateTransform(plumes.crs(), view.crs(), project))
    assert view.extent().contains(outline.boundingBox())
    assert outline.boundingBox().width() / view.extent().width() > 0.05
    rate = cells(layout)[0][1].partition(" ± ")[0].replace(",", "")
    assert float(rate) == pytest.approx(plume["rate_kg_h"], rel=0.05)
    # A wind from the west-south-west blows to the east-north-east.
    assert layout.itemById("wind arrow").pictureRotation() % 360 == pytest.approx(70, abs=1.5)
    assert "SIMULATED" in layout.itemById("subtitle").text()
    exporter, pdf = QgsLayoutExporter(layout), tmp_path / "plume.pdf"
    settings = QgsLayoutExporter.PdfExportSettings()
    settings.dpi = 50
    assert exporter.exportToPdf(str(pdf), settings) == QgsLayoutExporter.ExportResult.Success
    assert pdf.read_bytes().startswith(b"%PDF")


def test_a_rejected_plume_is_not_counted(plumes):
    with edit(plumes):
        plumes.changeAttributeValue(
            next(plumes.getFeatures()).id(), plumes.fields().indexOf("review"), "rejected"
        )
    layout = make_layout(plumes)
    assert cells(layout) == []
    assert layout.itemById("title").text().endswith(": 0")
    assert "Rejected" in layout.itemById("credit").text()


def test_the_action_takes_the_selected_plume_and_keeps_earlier_layouts(plumes, project):
    iface = Mock()
    plumes.selectAll()
    open_layout(iface)
    second = open_layout(iface)
    iface.openLayoutDesigner.assert_called_with(second)
    assert [each.name() for each in project.layoutManager().layouts()] == [
        "Methane plume 1",
        "Methane plume 1 (2)",
    ]


def test_without_plumes_the_action_says_what_to_do(project):
    iface = Mock()
    assert open_layout(iface) is None
    assert "Run Detect" in iface.messageBar().pushWarning.call_args.args[1]


def test_a_scene_in_degrees_is_printed_in_metres(project, tmp_path):
    outputs = dict.fromkeys(["OUTPUT", "ENHANCEMENT"], "TEMPORARY_OUTPUT")
    process_and_load("detect", INPUT=write_emit(tmp_path).path, **outputs)
    view = make_layout(layers_of(project, "plumes")[0]).itemById("map")
    assert not view.crs().isGeographic()
    assert 72 * 60 < view.extent().width() < 3 * 72 * 60


def test_a_run_with_no_plume_can_be_printed(project, tmp_path):
    scene = process("demoscene", ROWS=96, COLUMNS=64, PLUME_COUNT=0, OUTPUT=tmp_path / "clear.tif")["OUTPUT"]
    process_and_load(
        "detect", INPUT=scene, **dict.fromkeys(["FOLDER", "OUTPUT", "ENHANCEMENT"], "TEMPORARY_OUTPUT")
    )
    assert open_layout(Mock()).itemById("title").text() == "Methane plumes: 0"
