import sys

import pytest
from qgis.core import QgsProcessingException

from support.processing import FILTERS, Log, process


@pytest.mark.parametrize("name", ["detect", "importscene", "injectplume", "varianceincrease", *FILTERS])
def test_cancel_leaves_nothing_and_harms_nothing(name, demo, tmp_path):
    output = tmp_path / ("old.gpkg" if name == "detect" else "old.tif")
    output.write_text("an earlier result")
    extra = {"MASK": tmp_path / "mask.tif", "REPORT": tmp_path / "report.html"} if name == "detect" else {}
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        process(name, Log(cancel_at=30), INPUT=demo.scene, OUTPUT=output, **extra)
    assert list(tmp_path.iterdir()) == [output]
    assert output.read_text() == "an earlier result"


def test_progress_moves_forward_to_the_end(demo):
    log = Log()
    process("detect", log, INPUT=demo.scene, OUTPUT="memory:")
    assert len(log.percentages) > 5
    assert log.percentages == sorted(log.percentages)
    assert log.percentages[-1] == 100


def test_bad_input_gives_one_line_and_no_traceback(demo, tmp_path):
    with pytest.raises(QgsProcessingException) as failure:
        process("mag1csas", INPUT=demo.mask, OUTPUT=tmp_path / "out.tif")
    assert "mask.tif" in str(failure.value)
    assert "\n" not in str(failure.value).strip()
    assert list(tmp_path.iterdir()) == []


def test_without_onnxruntime_the_network_says_what_to_install(demo, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(QgsProcessingException, match=r"install.*onnxruntime"):
        process("neuralnetwork", INPUT=demo.product, RGB=demo.scene, OUTPUT=tmp_path / "out.tif")
    assert process("detect", INPUT=demo.scene, OUTPUT="memory:")["PLUME_COUNT"] == 1
