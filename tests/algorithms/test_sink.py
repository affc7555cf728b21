import json

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingException,
    QgsRasterLayer,
    QgsVectorLayer,
)

from support.processing import as_layer, column, pixels, process


def measure(demo, output, **values):
    return process("plumes", INPUT=demo.product, MASK=demo.mask, WIND=3, OUTPUT=output, **values)


@pytest.mark.parametrize(
    "destination",
    [
        "memory:",
        "TEMPORARY_OUTPUT",
        "{}/a.gpkg",
        "{}/a.shp",
        "{}/a.fgb",
        "{}/no ending",
        "ogr:dbname='{}/a.gpkg' table=\"leaks\" (geom)",
    ],
)
def test_any_sink_gets_the_masks_pixels_and_their_mass(demo, tmp_path, destination):
    result = measure(demo, destination.format(tmp_path))
    layer, plume = as_layer(result["OUTPUT"]), pixels(demo.mask) == 1
    assert layer.crs().authid() == "EPSG:32613"
    assert layer.featureCount() == result["PLUME_COUNT"] > 0
    assert sum(each.geometry().area() for each in layer.getFeatures()) == pytest.approx(25 * plume.sum())
    mass = pixels(demo.product)[plume].sum(dtype=float) * 25 * 7.161e-7
    assert sum(column(layer, "ime_kg")) == pytest.approx(mass, rel=2e-3)


def test_geojson_is_that_of_the_command(demo, tmp_path, run):
    measure(demo, tmp_path / "qgis.geojson")
    assert run("plumes", demo.product, demo.mask, "--wind", 3, "-o", tmp_path / "command.geojson")[0] == 0
    ours, commands = (json.loads((tmp_path / f"{name}.geojson").read_text()) for name in ("qgis", "command"))
    assert ours["features"] == commands["features"]
    assert -104 < ours["features"][0]["geometry"]["coordinates"][0][0][0][0] < -103


def test_another_table_of_a_geopackage_is_kept(demo, tmp_path):
    for table in ("monday", "tuesday"):
        measure(demo, f"ogr:dbname='{tmp_path}/week.gpkg' table=\"{table}\" (geom)")
    assert gdal.OpenEx(str(tmp_path / "week.gpkg")).GetLayerCount() == 2


@pytest.mark.parametrize("destination", ["memory:", "{}/a.gpkg", "{}/a.geojson"])
def test_no_plume_gives_an_empty_layer(demo, tmp_path, destination):
    process("morphology", INPUT=demo.product, THRESHOLD=1e6, OUTPUT=tmp_path / "clear.tif")
    result = process(
        "plumes", INPUT=demo.product, MASK=tmp_path / "clear.tif", OUTPUT=destination.format(tmp_path)
    )
    assert as_layer(result["OUTPUT"]).isValid()
    assert as_layer(result["OUTPUT"]).featureCount() == result["PLUME_COUNT"] == 0


def test_outlines_overlay_a_raster_that_is_not_on_the_map(tmp_path):
    values = np.zeros((20, 30), np.float32)
    values[2:6, 20:28] = 1
    for name in ("product", "mask"):
        gdal.GetDriverByName("GTiff").Create(
            str(tmp_path / f"{name}.tif"), 30, 20, 1, gdal.GDT_Float32
        ).WriteArray(values)
    result = process("plumes", INPUT=tmp_path / "product.tif", MASK=tmp_path / "mask.tif", OUTPUT="memory:")
    centre = next(result["OUTPUT"].getFeatures()).geometry().centroid().asPoint()
    raster = QgsRasterLayer(str(tmp_path / "mask.tif"))
    assert raster.dataProvider().sample(QgsPointXY(centre), 1) == (1, True)


def test_a_sink_that_fails_takes_the_rasters_with_it(demo, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(QgsProcessingException):
        process("detect", INPUT=demo.scene, MASK=tmp_path / "mask.tif", OUTPUT=tmp_path / "file" / "a.shp")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.parametrize(
    "destination", ["{}/a.gpkg", "{}/a", "{}/a.geojson", "{}/a.shp", "ogr:dbname='{}/a.gpkg' table=\"x y\""]
)
def test_an_edit_saved_by_qgis_is_kept_and_the_new_layer_is_returned(demo, tmp_path, destination):
    destination = destination.format(tmp_path)
    measure(demo, destination)
    layer = as_layer(measure(demo, destination)["OUTPUT"])
    layer.startEditing()
    layer.changeAttributeValue(next(layer.getFeatures()).id(), layer.fields().indexOf("sensor"), "mine")
    assert layer.commitChanges()
    del layer
    assert "mine" not in column(as_layer(measure(demo, destination)["OUTPUT"]), "sensor")
    files = [path for path in tmp_path.iterdir() if path.suffix in (".gpkg", ".geojson", ".shp")]
    datasets = [gdal.OpenEx(str(path)) for path in files]
    layers = [each.GetLayer(index) for each in datasets for index in range(each.GetLayerCount())]
    assert sorted(each.GetNextFeature()["sensor"] == "mine" for each in layers) == [False, True]


def test_our_layer_of_a_shared_geopackage_is_the_one_to_load(demo, tmp_path):
    import processing
    from qgis.core import QgsProcessingContext, QgsProcessingOutputLayerDefinition, QgsProject

    measure(demo, f"ogr:dbname='{tmp_path}/a.gpkg' table=\"monday\" (geom)")
    context = QgsProcessingContext()
    output = QgsProcessingOutputLayerDefinition(str(tmp_path / "a.gpkg"), QgsProject.instance())
    values = {"INPUT": str(demo.product), "MASK": str(demo.mask), "OUTPUT": output}
    processing.run("plumescout:plumes", values, context=context, is_child_algorithm=True)
    assert list(context.layersToLoadOnCompletion()) == [f"{tmp_path}/a.gpkg|layername=plumes"]


def test_a_temporary_layer_keeps_the_outlines_own_attributes(demo):
    raster = QgsRasterLayer(str(demo.product))
    drawn = QgsVectorLayer(
        f"Polygon?crs={raster.crs().authid()}&field=site:string&field=permit:long", "", "memory"
    )
    polygon = QgsFeature(drawn.fields())
    polygon.setGeometry(QgsGeometry.fromRect(raster.extent().scaled(0.5)))
    polygon.setAttributes(["North pad", 2**40])
    drawn.dataProvider().addFeatures([polygon])
    result = process("measureoutlines", INPUT=demo.product, OUTLINES=drawn, OUTPUT="memory:")["OUTPUT"]
    assert (column(result, "site"), column(result, "permit")) == (["North pad"], [2**40])
