"""Each command with each source of wind."""

import json
import math

import pytest

from support.plumes import write_plume_scene
from support.winds import ERA5, components, era5_by_hand, open_meteo


def write_scene(path, time="2021-07-25T10:20:00Z"):
    """One plume, within the real ERA5 file's area."""
    write_plume_scene(path, 6000)
    header = path.with_suffix(".hdr")
    moved = header.read_text().replace("3500000, 30, 30, 13, North", "7380000, 30, 30, 35, South")
    header.write_text(moved + f"acquisition time = {time}\n" * bool(time))
    return path


def plumes(path):
    return [each["properties"] for each in json.loads(path.read_text())["features"]]


@pytest.fixture
def scene(tmp_path):
    return write_scene(tmp_path / "scenes" / "a.img")


def test_detect_and_plumes_take_the_wind_of_real_era5(run, data, scene, tmp_path):
    assert run("detect", scene, "-o", tmp_path, "--wind-file", data / ERA5)[0] == 0
    [plume] = plumes(tmp_path / "plumes.geojson")
    u, v = era5_by_hand(data / ERA5, plume["source_lon"], plume["source_lat"], 10 + 1 / 3)
    assert components(plume["wind_m_s"], plume["wind_from_deg"]) == pytest.approx((u, v), abs=0.03)
    assert plume["wind_source"] == (data / ERA5).name

    again = "plumes", tmp_path / "enhancement.tif", tmp_path / "mask.tif", "-o", tmp_path / "again.geojson"
    rates = []
    for wind in (("--wind-file", data / ERA5), ("--wind", math.hypot(u, v))):
        assert run(*again, *wind, "--wind-direction", 270)[0] == 0
        rates.append(plumes(again[-1])[0]["rate_kg_h"])
    assert rates[0] == pytest.approx(rates[1], rel=0.01)


def test_a_scene_without_a_time_needs_one(run, data, tmp_path):
    command = (
        "detect",
        write_scene(tmp_path / "a.img", None),
        "-o",
        tmp_path / "out",
        "--wind-file",
        data / ERA5,
    )
    code, _, error = run(*command)
    assert code == 2 and "--time" in error and not (tmp_path / "out" / "plumes.geojson").exists()
    assert run(*command, "--time", "2021-07-25 12:20+02:00")[0] == 0
    assert plumes(tmp_path / "out" / "plumes.geojson")[0]["acquired"] == "2021-07-25T10:20:00Z"


def test_a_lists_wind_beats_the_file_and_a_changed_file_redoes_the_scene(run, scene, tmp_path):
    write_scene(scene.with_name("b.img"), "2023-01-01T00:00:00Z")
    listed, station = scene.with_name("list.csv"), tmp_path / "mast.csv"
    listed.write_text("scene,wind\na.img,\nb.img,7\n")
    for speed in (2, 3.5):
        station.write_text(f"time (UTC),speed (m/s),direction\n2021-07-25 10:20,{speed},270\n")
        assert run("batch", listed, "-o", tmp_path / "out", "--wind-file", station, "--workers", 1)[0] == 0
        found = [
            (each["wind_m_s"], each["wind_source"]) for each in plumes(tmp_path / "out" / "plumes.geojson")
        ]
        assert found == [(pytest.approx(speed), "mast.csv"), (7, "given")]


def test_a_batch_asks_again_for_a_wind_that_it_could_not_fetch(run, scene, tmp_path, monkeypatch):
    command = "batch", scene, "-o", tmp_path / "out", "--wind-source", "open-meteo", "--workers", 1
    with open_meteo(monkeypatch, tmp_path / "cache") as service:
        service.script = [(429, b"", {"Retry-After": 3600})]
        assert run(*command)[0] == 0
        [without] = plumes(tmp_path / "out" / "plumes.geojson")
        assert run(*command)[0] == 0
    [plume] = plumes(tmp_path / "out" / "plumes.geojson")
    assert without["rate_kg_h"] is None and without["ime_kg"] == pytest.approx(plume["ime_kg"])
    assert plume["rate_kg_h"] > 0 and plume["wind_m_s"] == pytest.approx(3.033, abs=0.01)
