import json

import pytest
from qgis.core import QgsProcessingException

from support.processing import process


def test_the_algorithm_gives_the_commands_figures(demo, tmp_path, run):
    result = process("detectionlimit", INPUT=demo.scene, WIND=3, LIMIT_LEAKS=20, OUTPUT=tmp_path / "r.html")
    run("detect", demo.scene, "-o", tmp_path, "--wind", 3, "--detection-limit", "--limit-leaks", 20)
    written = json.dumps(json.loads((tmp_path / "plumes.geojson").read_text()))
    assert f'"rate_50_kg_h": {result["RATE_50_KG_H"]}' in written
    assert result["RATE_50_LOW_KG_H"] < result["RATE_50_KG_H"] < result["RATE_90_LOW_KG_H"] * 1.2
    assert (result["WIND_M_S"], result["SEARCHED_PERCENT"], result["PLUME_COUNT"]) == (3, 100, 1)
    assert "half the time" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_without_a_wind_it_says_so(demo):
    with pytest.raises(QgsProcessingException, match="Wind speed"):
        process("detectionlimit", INPUT=demo.scene)
