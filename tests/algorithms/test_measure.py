import pytest
from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer

from support.plumes import edit_plume, pixel_box, write_plume_scene
from support.processing import as_layer, column, pixels, process


@pytest.fixture
def folder(tmp_path):
    write_plume_scene(tmp_path / "scene.img", 6000)
    process("detect", INPUT=tmp_path / "scene.img", FOLDER=tmp_path / "run")
    return tmp_path / "run"


@pytest.mark.parametrize("output", ["{}/out.gpkg", "memory:"])
def test_a_scratch_layer_in_another_crs_is_measured(folder, output):
    drawn = QgsVectorLayer("Polygon?crs=EPSG:3857&field=site:string", "drawn", "memory")
    for site, box in ("pad", (20, 25, 30, 35)), ("far", (-30, -30, -20, -20)):
        feature = QgsFeature(drawn.fields())
        feature.setGeometry(QgsGeometry.fromWkt(pixel_box(*box, to=3857).ExportToWkt()))
        feature["site"] = site
        drawn.dataProvider().addFeature(feature)
    product = folder / "enhancement.tif"
    result = process("measureoutlines", INPUT=product, OUTLINES=drawn, OUTPUT=output.format(folder))
    layer = as_layer(result["OUTPUT"])
    assert column(layer, "site") == ["pad", "far"] and column(layer, "pixels") == [100, 0]
    mass = pixels(product)[25:35, 20:30].sum() * 900 * 7.161e-7
    assert column(layer, "ime_kg")[0] == pytest.approx(mass, rel=1e-3)
    assert column(layer, "checked_by")[0] == "spectrum"


def test_the_report_follows_the_review(folder):
    edit_plume(folder / "plumes.geojson", review="rejected", note="a pond")
    result = process("report", INPUT=folder, WIND=2)
    assert result == {"OUTPUT": str(folder / "report.html"), "PLUME_COUNT": 0}
    assert "rejected: a pond" in (folder / "report.html").read_text(encoding="utf-8")
