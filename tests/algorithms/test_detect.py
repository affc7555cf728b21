import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsRasterLayer

from plumescout.algorithms.project import KIND
from plumescout.pi_runner.cli import main
from support.processing import Log, algorithm, column, pixels, process


def test_the_dialog_leads_with_what_an_analyst_needs():
    shown = [
        each.name()
        for each in algorithm("detect").parameterDefinitions()
        if not each.flags() & each.Flag.FlagAdvanced
    ]
    assert shown[:6] == ["INPUT", "AREA", "EXTENT", "WIND", "WIND_DIRECTION", "FOLDER"]


def test_the_folder_is_the_commands(demo, tmp_path):
    ours, theirs = tmp_path / "qgis", tmp_path / "command"
    result = process("detect", INPUT=demo.scene, WIND=3, FOLDER=ours)
    main(["detect", str(demo.scene), "-o", str(theirs), "--wind", "3"])
    assert sorted(path.name for path in ours.iterdir()) == sorted(path.name for path in theirs.iterdir())
    assert result["OUTPUT"] == str(ours / "plumes.geojson")
    assert column(result["OUTPUT"], "rate_kg_h") == column(theirs / "plumes.geojson", "rate_kg_h")
    np.testing.assert_array_equal(pixels(result["MASK"]), pixels(theirs / "mask.tif"))
    assert process("sources", FOLDER=ours, OUTPUT=tmp_path / "sources.gpkg")["SOURCE_COUNT"] == 1
    (ours / "report.html").unlink()
    main(["report", str(ours)])
    assert (ours / "report.html").is_file()


def test_a_named_output_is_written_besides_the_folder(demo, tmp_path):
    named = {"OUTPUT": tmp_path / "mine.gpkg", "MASK": tmp_path / "mine.tif"}
    result = process("detect", INPUT=demo.scene, FOLDER=tmp_path / "run", **named)
    assert column(result["OUTPUT"], "ime_kg") == column(tmp_path / "run" / "plumes.geojson", "ime_kg")
    assert [result[name] for name in named] == [str(path) for path in named.values()]
    np.testing.assert_array_equal(pixels(named["MASK"]), pixels(tmp_path / "run" / "mask.tif"))


def test_a_named_output_cannot_replace_the_scene(demo, tmp_path):
    with pytest.raises(QgsProcessingException, match="would replace the input"):
        process("detect", INPUT=demo.scene, FOLDER=tmp_path / "run", MASK=demo.scene)


def test_cancel_leaves_no_folder(demo, tmp_path):
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        process("detect", Log(cancel_at=95), INPUT=demo.scene, FOLDER=tmp_path / "run")
    assert list(tmp_path.iterdir()) == []


def test_each_input_is_offered_a_layer_of_its_kind(demo, project, qgis_iface, monkeypatch):
    layers = {}
    for kind, path in (("scene", demo.scene), ("enhancement", demo.product), ("mask", demo.mask)):
        layers[kind] = project.addMapLayer(QgsRasterLayer(str(path), kind))
        layers[kind].setCustomProperty(KIND, kind)
    monkeypatch.setattr("qgis.utils.iface", qgis_iface)
    monkeypatch.setattr(qgis_iface, "activeLayer", lambda: layers["mask"])

    def offered(name, parameter):
        dialogs = algorithm(name).create()
        return project.mapLayer(dialogs.parameterDefinition(parameter).defaultValueForGui()).name()

    assert (offered("plumes", "INPUT"), offered("plumes", "MASK")) == ("enhancement", "mask")
    assert offered("detect", "INPUT") == "scene"
