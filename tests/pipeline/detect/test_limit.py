import json

import numpy as np
import pytest

from plumescout.core import feedback
from plumescout.core.errors import Cancelled, InputError
from plumescout.core.simulation import inject_plume, simulate_leak
from plumescout.core.target import LightPath
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.scene import Acquisition, Bands
from plumescout.pipeline.detect.job import detect, detect_scene
from plumescout.pipeline.detect.limit import with_leak_limit
from plumescout.pipeline.detect.settings import DetectSettings
from support.detection import CENTRES, FWHM, blob, ground, with_methane
from support.hdf_products import write_emit
from support.rasters import cancelled_after, write_envi
from support.winds import open_meteo

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")

SHAPE = 330, 330
SETTINGS = DetectSettings(wind=3, pixel_size=30)
LOW_SUN = Acquisition(radiance_scale=1, sun_zenith_deg=65, view_zenith_deg=0)
UTM = "{UTM, 1, 1, 500000, 3500000, 30, 30, 13, North, WGS-84}"


def scene_of(cube):
    return ArrayScene(cube, Bands(CENTRES, FWHM, FWHM > 0), None, LOW_SUN)


def limit_of(cube, **changes):
    settings = SETTINGS.changed(**{"detection_limit": True, "limit_leaks": 20, **changes})
    return detect(scene_of(cube), settings, pictures=False).plumes.provenance["detection_limit"]


@pytest.fixture(scope="module")
def land():
    return ground(shape=SHAPE, land_cover="desert", sun_zenith_deg=65)


@pytest.fixture(scope="module")
def limit(land):
    return limit_of(land, limit_leaks=120)


def share_found(land, rate, passes=5):
    """Nine leaks a pass, on a lattice, in a copy of the cube."""
    rng, found = np.random.default_rng(5), []
    for _ in range(passes):
        sources = [rng.normal((row, col), 4) for row in (55, 165, 275) for col in (55, 165, 275)]
        flow = {"rate_kg_h": rate, "wind_m_s": 3, "pixel_size_m": 30, "age_s": 400}
        leaks = [
            simulate_leak(SHAPE, seed=int(rng.integers(999)), source=each, direction_deg=turn, **flow)
            for each, turn in zip(sources, rng.uniform(0, 360, 9))
        ]
        cube = inject_plume(land, CENTRES, FWHM, sum(leaks), path=LightPath.of(65))
        mask = detect(scene_of(cube), SETTINGS, pictures=False).mask.values == 1
        found += [mask[each > 0].any() for each in leaks]
    return np.mean(found)


def test_other_leaks_at_the_stated_rates_are_found_as_often_as_stated(land, limit):
    assert 0.3 <= share_found(land, limit["rate_50_kg_h"]) <= 0.7
    assert share_found(land, limit["rate_90_kg_h"]) >= 0.78
    assert share_found(land, limit["rate_50_kg_h"] / 2, passes=2) <= 0.15
    assert limit["rate_50_low_kg_h"] < limit["rate_50_kg_h"] < limit["rate_50_high_kg_h"]
    assert len(limit["found_kg_h"]) + len(limit["missed_kg_h"]) == 120


def test_it_is_repeatable_whatever_the_threads_and_memory(land):
    assert limit_of(land) == limit_of(land, threads=1, memory=1)


def test_a_stronger_wind_raises_it(land, limit):
    assert 1.4 < limit_of(land, wind=6, limit_leaks=40)["rate_50_kg_h"] / limit["rate_50_kg_h"] < 2.6


def test_it_is_that_of_the_runs_own_settings(land, limit):
    never = limit_of(land, method="mf", threshold=1e7)
    assert never["rate_50_kg_h"] is never["rate_90_kg_h"] is None and not never["found_kg_h"]
    assert "nine times in ten is never reached" in never["summary"]


@pytest.mark.parametrize(
    ("given", "needed"),
    [({}, "--wind.*--pixel-size"), ({"wind": 3}, "--pixel-size"), ({"wind": 0, "pixel_size": 30}, "calm")],
)
def test_what_is_missing_is_said_before_any_search(given, needed):
    with pytest.raises(InputError, match=needed):
        with_leak_limit(pytest.fail, scene_of(ground()), DetectSettings(detection_limit=True, **given), False)


def test_the_command_shows_it_and_leaves_the_plumes_and_warnings_alone(run, land, tmp_path):
    cube = with_methane(land, blob(8000, shape=SHAPE))
    words = "detect", write_envi(tmp_path / "scene.img", cube, CENTRES, FWHM, map_info=UTM), "--wind", 3
    _, _, plain_warnings = run(*words, "-o", tmp_path / "plain")
    code, stdout, warnings = run(*words, "-o", tmp_path / "limit", "--detection-limit", "--limit-leaks", 20)
    plain, written = (
        json.loads((tmp_path / each / "plumes.geojson").read_text()) for each in ("plain", "limit")
    )
    assert code == 0 and warnings == plain_warnings and written["features"] == plain["features"] != []
    (line,) = [each for each in stdout.splitlines() if each.startswith("Detection limit: in a wind of 3 m/s")]
    summary = line.removeprefix("Detection limit: ").rstrip(".")
    assert "100 % of the scene" in summary and summary in json.dumps(written)
    quick, measured = (
        (tmp_path / each / "report.html")
        .read_text("utf-8")
        .split("What could have been seen")[1]
        .split("</p>")[0]
        for each in ("plain", "limit")
    )
    assert summary in measured and "noise alone" not in measured
    assert "noise alone" in quick and "--detection-limit" in quick


def test_a_swath_gets_its_limit_in_the_wind_that_is_looked_up(tmp_path, monkeypatch):
    path = write_emit(tmp_path, (100, 100)).path
    settings = DetectSettings(wind_source="open-meteo", detection_limit=True, limit_leaks=20)
    with open_meteo(monkeypatch, tmp_path / "cache") as server:
        limit = detect_scene(path, tmp_path / "out", settings).plumes.provenance["detection_limit"]
    assert limit["wind_m_s"] == pytest.approx(2.61, abs=0.01) and len(server.requests) <= 2
    assert limit["found_kg_h"] and limit["missed_kg_h"]


def test_a_wind_that_cannot_be_fetched_costs_only_the_limit(tmp_path, monkeypatch):
    settings = DetectSettings(wind_source="open-meteo", detection_limit=True)
    with open_meteo(monkeypatch, tmp_path / "cache") as server:
        server.script += [(500, b"", {})] * 20
        detection = detect_scene(write_emit(tmp_path).path, tmp_path / "out", settings)
    assert len(detection.plumes) == 1 and "detection_limit" not in detection.plumes.provenance
    assert any("no detection limit" in each for each in detection.warnings)


def test_progress_rises_and_it_can_be_cancelled(land):
    class Watcher(feedback.Listener):
        progress = (steps := []).append

    with feedback.listening(Watcher()):
        limit_of(land)
    assert np.all(np.diff(np.maximum.accumulate(Watcher.steps)) < 0.15) and Watcher.steps[-1] > 0.9
    with cancelled_after(0.5), pytest.raises(Cancelled):
        limit_of(land)


def test_leaks_go_in_at_the_true_band_centres_and_above_the_offset(land, limit):
    scene = ArrayScene(land + 5, Bands(CENTRES + 3, FWHM, FWHM > 0), None, LOW_SUN)
    settings = SETTINGS.changed(detection_limit=True, limit_leaks=40, radiance_offset=5)
    detection = detect(scene, settings, pictures=False)
    assert "Band centres" in detection.facts
    rate = detection.plumes.provenance["detection_limit"]["rate_50_kg_h"]
    assert rate == pytest.approx(limit["rate_50_kg_h"], rel=0.25)
