from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest

from plumescout.core import feedback
from plumescout.core.errors import InputError
from plumescout.formats.geo.grid import Grid
from plumescout.formats.wind import web
from plumescout.pipeline.plumes.settings import PlumeSettings
from plumescout.pipeline.plumes.wind import check_wind, is_worth_retrying, places_across, winds_at
from support.winds import open_meteo, write_era5

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")
HERE, SEA, FAR, TIME = (-104.4321, 32.4567), (-102.5, 32.5), (10.0, 50.0), "2021-07-25T10:30:00Z"


def winds(places=(HERE,), taken=TIME, **settings):
    with feedback.recorded_warnings() as warnings:
        return winds_at(PlumeSettings(**settings), list(places), taken), warnings


@pytest.fixture
def file(tmp_path):
    """A west wind of 4 m/s, with the sea to the east."""
    return str(
        write_era5(tmp_path / "w.nc", [-105.0, -104, -103, -102], [33.0, 32], [4, 4, np.nan, np.nan], 0)
    )


@pytest.fixture
def service(monkeypatch, tmp_path):
    with open_meteo(monkeypatch, tmp_path / "cache") as server:
        yield server


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, (4, 270, 1.5, "w.nc")),
        ({"wind_sd": 0.2}, (4, 270, 0.2, "w.nc")),
        ({"wind": 2}, (2, 270, None, "given; direction from w.nc")),
        ({"wind_direction": 360}, (4, 0, 1.5, "w.nc; direction given")),
        ({"wind": 0, "wind_direction": 10}, (0, 10, None, "given")),
    ],
)
def test_what_is_given_overrides_the_file(file, given, expected):
    assert winds(wind_file=file, **given)[0] == [pytest.approx(expected)]


def test_a_spread_above_the_usual_error_is_the_uncertainty(tmp_path):
    path = write_era5(tmp_path / "front.nc", [-105.0, -104], [33.0, 32], [2, 10], 0)
    assert winds(wind_file=str(path))[0][0].sd_m_s == pytest.approx(4)


@pytest.mark.parametrize(
    ("place", "taken", "cause"),
    [
        (FAR, TIME, "covers longitude -105 to -102"),
        (SEA, TIME, "none at sea"),
        (None, TIME, "not on the map"),
        (HERE, "2022-07-25T10:30:00Z", "was taken at 2022"),
        (HERE, None, "--time"),
    ],
)
def test_a_file_that_does_not_serve_is_refused_unless_the_speed_is_given(file, place, taken, cause):
    for call in (winds_at, check_wind):
        with pytest.raises(InputError, match=cause):
            call(PlumeSettings(wind_file=file), [place], taken)
    check_wind(PlumeSettings(wind_file=file, wind=3), [place], taken)
    found, warnings = winds([place], taken, wind_file=file, wind=3)
    assert found == [(3, None, None, "given")] and cause in warnings[-1]


def test_a_file_may_serve_a_part_of_the_scene(file):
    check_wind(PlumeSettings(wind_file=file), [FAR, SEA, HERE], TIME)
    check_wind(
        PlumeSettings(wind_file=file), places_across(Grid(9, 9, (-114, 1, 0, 33, 0, -1), epsg=4326)), TIME
    )
    (on_land, at_sea), [warning] = winds([HERE, SEA], wind_file=file)
    assert on_land.speed_m_s == pytest.approx(4) and at_sea is None and "Some plumes" in warning


def test_a_given_time_serves_and_a_conflict_is_said(file):
    assert winds(taken=None, wind_file=file, time="2021-07-25 12:30+02:00") == winds(wind_file=file)
    [wind], [warning] = winds(taken="2020-01-01T00:00:00Z", wind_file=file, time=TIME)
    assert wind.speed_m_s == pytest.approx(4) and "2020-01-01" in warning


@pytest.mark.parametrize(
    "settings",
    [{"time": "2021-07-25"}, {"time": "01/02/2021 10:00"}, {"wind_file": "w", "wind_source": "open-meteo"}],
)
def test_unclear_settings_are_refused(settings):
    with pytest.raises(InputError, match=r"--time|one or the other"):
        PlumeSettings(**settings)


def test_nothing_is_sent_unless_it_is_asked_for_and_needed(service, file):
    assert winds() == ([None], [])
    winds(wind_file=file)
    winds(wind_source="open-meteo", wind=3, wind_direction=90)
    check_wind(PlumeSettings(wind_source="open-meteo"), [HERE], TIME)
    assert winds([], wind_source="open-meteo") == ([], [])
    for place, taken in ((None, TIME), (HERE, None)):
        found, [warning] = winds([place], taken, wind_source="open-meteo")
        assert found == [None] and "no rate" in warning and not is_worth_retrying([warning])
    assert service.requests == []


def test_nearby_plumes_share_one_request_for_a_rounded_place_and_a_date(service):
    found, warnings = winds([HERE, (-104.46, 32.44)], wind_source="open-meteo")
    assert found == [pytest.approx((3.05, 270, 1.5, "Open-Meteo.com (CC BY 4.0)"))] * 2 and not warnings
    [request] = service.requests
    assert dict(parse_qsl(urlsplit(request).query)) == {
        "latitude": "32.5",
        "longitude": "-104.4",
        "start_date": "2021-07-25",
        "end_date": "2021-07-25",
        "hourly": "wind_speed_10m,wind_direction_10m",
        "wind_speed_unit": "ms",
        "timezone": "UTC",
    }


def test_the_hour_before_midnight_needs_the_next_day(service):
    assert winds(taken="2021-07-25T23:30:00Z", wind_source="open-meteo")[0][0].speed_m_s == pytest.approx(
        4.35
    )


def test_the_cache_serves_again_and_mends_itself(service, tmp_path, monkeypatch):
    first = winds(wind_source="open-meteo")
    assert winds(wind_source="open-meteo") == first and len(service.requests) == 1
    [kept] = (tmp_path / "cache").rglob("*.json")
    kept.write_bytes(kept.read_bytes()[:50])
    assert winds(wind_source="open-meteo") == first and len(service.requests) == 2
    monkeypatch.setenv("PLUMESCOUT_CACHE", str(kept))
    assert winds(wind_source="open-meteo") == first


def test_a_busy_service_is_asked_again(service):
    service.script = [(429, b"", {"Retry-After": 0}), (503, b"", {})]
    assert winds(wind_source="open-meteo")[0][0].speed_m_s == pytest.approx(3.05)


NULLS = {"time": ["2021-07-25T10:00"], "wind_speed_10m": [None], "wind_direction_10m": [None]}


@pytest.mark.parametrize(
    ("answer", "tries", "cause"),
    [
        ((500, b"", {}), 3, "HTTP 500"),
        ((None, b"", {}), 3, "timed out"),
        ((429, b"", {"Retry-After": 3600}), 1, "HTTP 429"),
        ((400, {"error": True, "reason": "Out of range"}, {}), 1, "HTTP 400: Out of range"),
        ((200, b"<html>Log in</html>", {}), 1, "not the wind"),
        ((200, {"hourly": NULLS}, {}), 1, "no wind for 2021-07-25T10:30"),
    ],
)
def test_a_failure_is_a_warning_after_few_tries_and_is_not_kept(service, monkeypatch, answer, tries, cause):
    service.script = [answer] * tries
    with monkeypatch.context() as patch:
        patch.setattr(web, "TIMEOUT_S", 5 if answer[0] else 0.2)
        found, warnings = winds([HERE, FAR], wind_source="open-meteo")
    assert found == [None, None] and cause in warnings[0] and is_worth_retrying(warnings)
    assert len(service.requests) == tries
    assert winds(wind_source="open-meteo")[0][0].speed_m_s == pytest.approx(3.05)


def test_a_paid_plans_key_is_sent_and_not_shown_or_kept(service, monkeypatch, tmp_path):
    monkeypatch.setenv("PLUMESCOUT_OPEN_METEO_URL", f"{service.url}?apikey=mine")
    said = []
    listener = feedback.Listener()
    listener.inform = listener.warn = said.append
    service.script = [(403, b"", {})]
    with feedback.listening(listener):
        assert [bool(winds(wind_source="open-meteo")[0][0]) for _ in range(2)] == [False, True]
    assert "?apikey=mine&" in service.requests[0] and "mine" not in str([*said, *tmp_path.rglob("*")])
    assert all(part in said[0] for part in ("latitude 32.5", "2021-07-25", "CC BY 4.0", "non-commercial"))
