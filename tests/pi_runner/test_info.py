import json

import numpy as np

from support.rasters import CENTRES, UTM_MAP_INFO, radiance, write_envi


def test_summary_of_a_real_tile(run, data):
    code, out, err = run("info", next(data.glob("starcop/ang201909*")))
    assert code == 0
    for fact in ("AVIRIS-NG", "512 rows", "5, 2004.0-2360.0 nm", "EPSG:32613", "7.5 × 7.5", "rotated 35°"):
        assert fact in out
    assert err.startswith("warning:")


def test_json(run, tmp_path):
    cube = radiance(cols=10)
    cube[:, :, :3] = np.nan
    code, out, err = run("info", write_envi(tmp_path / "a.img", cube, map_info=UTM_MAP_INFO), "--json")
    facts = json.loads(out)
    assert (code, err, facts["warnings"], facts["problem"]) == (0, "", [], None)
    assert (facts["bands"], facts["rows"], facts["cols"], facts["map"]["epsg"]) == (65, 12, 10, 32604)
    assert facts["centres_nm"] == CENTRES.tolist()
    assert [facts["centres_nm"][facts["filter_bands"][end] - 1] for end in (0, -1)] == [2125.25, 2485.25]
    assert round(facts["valid_fraction"], 6) == 0.7


def test_a_scene_that_cannot_be_filtered_is_still_described(run, tmp_path):
    centres = np.arange(400.0, 900, 10)
    code, out, err = run("info", write_envi(tmp_path / "a.img", radiance(centres=centres), centres, None))
    assert code == 0
    assert "400.0-890.0 nm" in out
    assert "no usable bands near 2300 nm" in err


def test_bad_input_is_one_line(run, tmp_path):
    code, out, err = run("info", write_envi(tmp_path / "a.img", radiance(), lines=99))
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert "truncated" in err
