import math
import re

import numpy as np
import pytest

from plumescout.core.errors import InputError
from plumescout.formats.wind.opening import open_wind_file
from support.winds import at_hour, components, write_grib

DEGREES = (-105.5, 1, 0, 33.5, 0, -1)
HRRR = "+proj=lcc +lat_0=38.5 +lon_0=-97.5 +lat_1=38.5 +lat_2=38.5 +R=6371229"
ONES = np.ones((3, 3))


def test_the_shortest_forecast_at_10_m_is_interpolated(tmp_path):
    east, south = np.meshgrid(np.arange(3.0), np.arange(3.0))
    fields = [(0, 10, 10, 0, east), (1, 10, 10, 0, south), (0, 10, 10, 1, east + 2), (1, 10, 10, 1, south)]
    fields += [(each, *rest, 20 * ONES) for each in (0, 1) for rest in ((80, 10, 0), (10, 4, 6))]
    reading = open_wind_file(write_grib(tmp_path / "w", fields, DEGREES)).at((-104.5, 31.75), at_hour(10.5))
    assert components(*reading[:2]) == pytest.approx((1.5, 1.25))


@pytest.mark.parametrize("is_along_grid", [False, True])
def test_winds_along_a_lambert_grid_are_turned_to_true_north(tmp_path, is_along_grid):
    fields = [(0, 10, 10, 0, 3 * ONES), (1, 10, 10, 0, 0 * ONES)]
    path = write_grib(tmp_path / "w.grib2", fields, (-2.2e6, 1e5, 0, 0, 0, -1e5), HRRR)
    content = bytearray(path.read_bytes())
    for message in re.finditer(b"GRIB", bytes(content)):
        # Octet 47 of section 3, which is 81 octets long for this template.
        content[content.index(b"\0\0\0\x51\x03", message.start()) + 46] = 0x38 if is_along_grid else 0x30
    path.write_bytes(content)
    # NOAA's formula for HRRR: the sine of the true latitude times the distance from the central meridian.
    turn = math.sin(math.radians(38.5)) * (-120 + 97.5) * is_along_grid
    assert open_wind_file(path).at((-120, 35), at_hour(10))[:2] == pytest.approx((3, 270 + turn), abs=0.01)
    with pytest.raises(InputError, match=r"about longitude -12\d.\d to -11\d.\d, .* longitude 10.000"):
        open_wind_file(path).at((10, 50), at_hour(10))


def test_files_that_cannot_serve_say_why(tmp_path):
    path = tmp_path / "w.grib2"
    u = write_grib(path, [(0, 10, 10, 0, ONES)], DEGREES).read_bytes()
    shifted_v = write_grib(path, [(1, 10, 10, 0, ONES)], (0, *DEGREES[1:])).read_bytes()
    for content, cause in (
        (u, "no wind at 10 m"),
        (u + u[:-9], "cut short"),
        (u + shifted_v, "several grids"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            open_wind_file(path)
