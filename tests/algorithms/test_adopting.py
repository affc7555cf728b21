import shutil

import pytest
from osgeo import gdal
from qgis.core import QgsApplication, QgsRasterLayer, QgsVectorLayer

from plumescout.algorithms.adopting import adopt
from plumescout.algorithms.project import KIND
from support.processing import process


@pytest.fixture
def add(project):
    def added(layer):
        project.addMapLayer(layer)
        QgsApplication.processEvents()
        return layer

    project.legendLayersAdded.connect(adopt)
    yield added
    project.legendLayersAdded.disconnect(adopt)


def test_a_scripts_results_get_their_styles(demo, add, tmp_path):
    result = process("detect", INPUT=demo.scene, FOLDER=tmp_path)
    assert add(QgsVectorLayer(result["OUTPUT"])).labelsEnabled()
    kinds = [
        add(QgsRasterLayer(result[name])).customProperty(KIND) for name in ("ENHANCEMENT", "MASK", "NOISE")
    ]
    assert kinds == ["enhancement", "mask", "noise"]
    scene = add(QgsRasterLayer(str(demo.scene)))
    assert "640" in scene.bandName(scene.renderer().redBand())


def test_other_rasters_and_a_users_own_style_are_left_alone(demo, add, tmp_path):
    gdal.GetDriverByName("GTiff").Create(str(tmp_path / "heights.tif"), 8, 8).FlushCache()
    mine = str(shutil.copy(demo.product, tmp_path))
    QgsRasterLayer(mine).saveNamedStyle(str(tmp_path / "product.qml"))
    for path in (str(tmp_path / "heights.tif"), mine):
        assert add(QgsRasterLayer(path)).renderer().type() == "singlebandgray"
