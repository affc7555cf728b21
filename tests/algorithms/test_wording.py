import pytest
from qgis.core import QgsProcessingException, QgsRasterLayer

from plumescout.algorithms.wording import Wording
from support.processing import algorithm, process


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Set Rate model (--rate-model) to choose.", "Set Rate model to choose."),
        ("turn off Screen pixels (--no-screen)", "turn off Screen pixels"),
        ("dark 3 % (--no-screen-dark)", "dark 3 % (unticking Screen water)"),
        ("excluded 3 % (--exclude)", "excluded 3 % (Exclusion mask)"),
        ("2 plumes; --min-confidence 0.5 lists them", "2 plumes; Lowest confidence 0.5 lists them"),
        ("python3 -m pip install --no-deps --target x onnxruntime", None),
        ("Cannot read /data/a--wind.tif.", None),
    ],
)
def test_a_flag_becomes_its_parameter(message, expected):
    assert Wording(algorithm("detect"))(message) == (expected or message)


def test_an_error_names_a_temporary_layer(demo, project):
    path = process("cem", INPUT=demo.scene, OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"]
    layer = project.addMapLayer(QgsRasterLayer(path, "My map"))
    with pytest.raises(QgsProcessingException, match="'My map'") as failure:
        process("mag1csas", INPUT=layer.id(), OUTPUT="TEMPORARY_OUTPUT")
    assert "OUTPUT.tif" not in str(failure.value)
    assert "--" not in str(failure.value)


def test_a_renamed_layer_is_named_with_its_file():
    wording = Wording(algorithm("detect"))
    wording.name_files({"INPUT": "/data/a.tif"}, {"INPUT": "Monday"})
    assert (
        wording("Not data.tif or a.tif.hdr, but a.tif.") == "Not data.tif or a.tif.hdr, but 'Monday' (a.tif)."
    )
