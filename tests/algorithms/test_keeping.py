import shutil
from pathlib import Path
from unittest.mock import Mock

from qgis.core import QgsApplication

from plumescout.algorithms.keeping import keep_results, temporary_layers
from plumescout.algorithms.project import MAP, SCENE, layers_of
from support.processing import process_and_load

TEMPORARY = "TEMPORARY_OUTPUT"


def test_kept_results_outlive_the_temporary_files(project, tmp_path):
    scene = process_and_load("demoscene", ROWS=96, COLUMNS=64, PLUME_COUNT=1, OUTPUT=TEMPORARY)["OUTPUT"]
    outputs = dict.fromkeys(["FOLDER", "OUTPUT", "ENHANCEMENT"], TEMPORARY)
    folder = process_and_load("detect", INPUT=scene, **outputs)["FOLDER"]
    iface = Mock()
    assert len(temporary_layers(project)) == 4
    assert keep_results(iface, tmp_path)
    while not iface.messageBar().method_calls:
        QgsApplication.processEvents()
    iface.messageBar().pushSuccess.assert_called_once()
    project.write(str(tmp_path / "project.qgs"))
    project.clear()
    for old in (folder, Path(scene).parent):
        shutil.rmtree(old)

    project.read(str(tmp_path / "project.qgs"))
    assert [layer.isValid() for layer in project.mapLayers().values()] == [True] * 4
    (plumes,) = layers_of(project, "plumes")
    assert plumes.featureCount() == 1
    assert plumes.labelsEnabled()
    assert all(Path(plumes.customProperty(key)).is_file() for key in (MAP, SCENE))
