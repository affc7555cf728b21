import math

import pytest

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.formats.wind.opening import open_wind_file
from support.winds import at_hour

pytestmark = pytest.mark.filterwarnings("error::plumescout.core.errors.PlumeScoutWarning")
TITLES = "time (UTC),speed (m/s),direction (deg)"


@pytest.fixture
def wind(tmp_path):
    def read(*lines, hours=14.5, encoding="utf-8", place=None):
        path = tmp_path / "station.csv"
        path.write_bytes("\r\n".join(lines).encode(encoding))
        return open_wind_file(path).at(place, at_hour(hours))[:2]

    return read


def hourly(*winds):
    return TITLES, *(f"2021-07-25 {hour}:00,{wind}" for hour, wind in enumerate(winds, 14))


def test_components_are_interpolated_and_not_the_angle(wind):
    speed, from_deg = wind(*hourly("4,350", "4,30"))
    assert (speed, from_deg) == pytest.approx((4 * math.cos(math.radians(20)), 10))


@pytest.mark.parametrize(
    ("title", "first", "second"),
    [
        ("Timestamp", "2021-07-25T14:00:00.000Z", "2021-07-25T17:00+02:00"),
        ("time_utc", "25.07.2021 14:00", "25.07.21 15:00:00"),
        ("Date/Time (UTC)", "7/25/2021 2:00 PM", "7/25/2021 3:00:00 pm"),
        ("Time [UTC+10]", "25/07/2021 24:00", "26/07/2021 1:00 AM"),
        ('"Date Time, GMT-02:00"', "25-Jul-21 12:00 PM", '"July 25, 2021 13:00"'),
        ("Local time (America/Denver)", "2021/07/25 08:00", "2021/07/25 09:00"),
        ("UTC", "44402.583333333", "44402.625"),
        ("time", "1627221600", "20210725T1500Z"),
        ("Date,Time (UTC)", "2021-07-25,14:00", "20210725,15:00"),
        ("local time,time (UTC)", "2021-07-25 1:00,2021-07-25 14:00", "2021-07-25 2:00,2021-07-25 15:00"),
        ("time,time zone", "2021-07-25 14:00,UTC", "2021-07-25 17:00,Europe/Berlin"),
    ],
)
def test_times_as_people_write_them(wind, title, first, second):
    assert wind(f"{title},speed (m/s),direction", f"{second},4,90", f"{first},2,90") == pytest.approx((3, 90))


@pytest.mark.parametrize(
    ("title", "speed"), [("Wind Speed (km/h)", 10 / 3.6), ("ws_kt", 5.1444), ("Speed [mph]", 4.4704)]
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_units_in_a_spreadsheets_export(wind, title, speed, encoding):
    lines = "Mast 3;;", f"Time (UTC);{title};Wind direction (°)", "25.07.2021 14:30;10,0;225°", ";;"
    assert wind(*lines, encoding=encoding) == pytest.approx((speed, 225), rel=1e-4)


def test_a_loggers_row_of_units(wind):
    lines = "time (UTC),WS,WD", "TS,km/h,deg", ",Avg,Smp", "2021-07-25 14:30,36,WSW"
    assert wind(*lines) == pytest.approx((10, 247.5))


def test_components_in_a_table(wind):
    lines = "valid_time,u10,v10,latitude,longitude", "2021-07-25 14:30Z,-3,-3,32,-104"
    assert wind(*lines, place=(-104.1, 32.1)) == pytest.approx((18**0.5, 45))
    with pytest.raises(InputError, match=r"latitude 32.000, 111 km from .* latitude 33.000"):
        wind(*lines, place=(-104, 33))


@pytest.mark.parametrize("missing", [",", "NaN,NaN", "-9999,-9999", "999.9,999", "M,M", "#N/A,10"])
def test_a_missing_record_is_bridged(wind, missing):
    with pytest.warns(PlumeScoutWarning, match="no valid speed in 1 of its rows"):
        assert wind(*hourly("2,90", missing, "6,90")) == pytest.approx((3, 90))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (("calm,", "4,South-West"), (2, 225)),
        (("0,0", "0,0"), (0, None)),
        (("2,VRB", "4,90"), (3, None)),
        (("2,999", "4,90"), (3, None)),
    ],
)
def test_calm_and_variable_winds(wind, rows, expected):
    assert wind(*hourly(*rows)) == pytest.approx(expected)


def test_what_is_not_stated_is_said(wind):
    with pytest.warns(PlumeScoutWarning) as caught:
        assert wind("time,speed", "2021-07-25 14:30,3") == (3, None)
    said = " ".join(str(each.message) for each in caught)
    assert all(part in said for part in ("taken as UTC", "taken as m/s", "only the speed"))


def test_the_order_of_day_and_month_comes_from_the_title_or_another_row(wind):
    row, first_of_august = "01/08/2021 14:00,3,90", 7 * 24 + 14
    for lines in ((TITLES.replace("(UTC)", "(dd/mm/yyyy UTC)"), row), (TITLES, row, "31/07/2021 14:00,9,0")):
        assert wind(*lines, hours=first_of_august) == pytest.approx((3, 90))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ((TITLES, "01/08/2021 14:00,3,90"), "Line 2 .* day or the month first"),
        ((TITLES, "25/07/2021 14:00,3,90", "07/25/2021 15:00,3,90"), "mix the order"),
        ((TITLES, "2021-07-25,3,90"), "no time of day"),
        ((TITLES, "2021-07-25 14:30 CST,3,90"), "Line 2 .* not understood"),
        (("time (CST),speed (m/s),dir", "2021-07-25 14:30,3,90"), "zone .* not clear"),
        (("local time,speed (m/s),dir", "2021-07-25 14:30,3,90"), "zone .* not clear"),
        (("time (UTC),speed (Bft),dir", "2021-07-25 14:30,3,90"), "unit that is not known"),
        (("time (UTC),gust (m/s),dir", "2021-07-25 14:30,3,90"), "no column for the speed"),
        (("speed (m/s),dir", "3,90"), "no column for the time"),
        ((*hourly("3,90", "3,90"), "2021-07-25 14:00,5,90"), "different winds"),
        (hourly("brisk,90"), "Line 2 .* 'brisk'"),
        ((TITLES,), "no row with a wind speed"),
        ((TITLES, "2021-07-25 10:00,3,90", "2021-07-25 18:00,3,90"), "none between .*T10:00.* and .*T18:00"),
    ],
)
def test_what_is_unclear_is_refused(wind, lines, cause):
    with pytest.raises(InputError, match=cause):
        wind(*lines)
