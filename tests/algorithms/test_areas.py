import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)

from support.processing import pixels, process


@pytest.fixture
def halves(demo):
    """The scene's northern and southern half, and its CRS."""
    layer = QgsRasterLayer(str(demo.scene))
    box = layer.extent()
    edges = box.yMaximum(), box.center().y(), box.yMinimum()
    north, south = (QgsRectangle(box.xMinimum(), edges[at + 1], box.xMaximum(), edges[at]) for at in (0, 1))
    return north, south, layer.crs()


def memory_layer(boxes, crs, project):
    layer = QgsVectorLayer("Polygon?crs=EPSG:3857&field=fid:string", "sites", "memory")
    for box in boxes:
        feature, shape = QgsFeature(layer.fields()), QgsGeometry.fromRect(box)
        shape.transform(QgsCoordinateTransform(crs, QgsCoordinateReferenceSystem("EPSG:3857"), project))
        feature.setGeometry(shape)
        feature["fid"] = "a well"
        layer.dataProvider().addFeature(feature)
    return project.addMapLayer(layer)


def searched_rows(tmp_path, source, **parameters):
    process("detect", INPUT=source, OUTPUT="memory:", MASK=tmp_path / "mask.tif", **parameters)
    rows = np.flatnonzero((pixels(tmp_path / "mask.tif") == 0).any(axis=1))
    return rows[0], rows[-1]


def test_an_area_is_a_layer_a_selection_or_an_extent(demo, halves, project, tmp_path):
    north, south, crs = halves
    layer = memory_layer([north, south], crs, project)
    layer.selectByIds([2])
    selection = QgsProcessingFeatureSourceDefinition(layer.id(), selectedFeaturesOnly=True)
    text = f"{north.xMinimum()},{north.xMaximum()},{north.yMinimum()},{north.yMaximum()} [{crs.authid()}]"
    assert searched_rows(tmp_path, demo.scene, AREA=selection) == (80, 159)
    assert searched_rows(tmp_path, demo.product, AREA=layer) == (0, 159)
    assert searched_rows(tmp_path, demo.product, EXTENT=text) == (0, 79)
    assert searched_rows(tmp_path, demo.product, EXTENT=south) == (80, 159)
    assert searched_rows(tmp_path, demo.product, AREA=text) == (0, 79)
    with pytest.raises(QgsProcessingException, match="nothing was searched"):
        searched_rows(tmp_path, demo.scene, EXTENT="1,2,3,4 [EPSG:4326]")


def test_polygons_are_excluded_from_a_layer_or_a_file(demo, halves, project, tmp_path):
    import processing

    layer, file = memory_layer(halves[:1], halves[2], project), str(tmp_path / "town.shp")
    processing.run("native:savefeatures", {"INPUT": layer, "OUTPUT": file})
    assert searched_rows(tmp_path, demo.product, EXCLUDE=file) == (80, 159)
    assert searched_rows(tmp_path, demo.product, EXCLUDE_POLYGONS=QgsVectorLayer(file)) == (80, 159)
    process("matchedfilter", INPUT=demo.scene, EXCLUDE_POLYGONS=layer, OUTPUT=tmp_path / "map.tif")
    assert np.array_equal((pixels(tmp_path / "map.tif") == -9999).all(axis=1), np.arange(160) < 80)
