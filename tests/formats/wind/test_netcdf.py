import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

from plumescout.core.errors import InputError
from plumescout.formats.wind.opening import open_wind_file
from support.winds import ERA5, at_hour, components, era5_by_hand, write_era5, write_netcdf4


def uv(path, lon, lat, hours=10):
    return components(*open_wind_file(path).at((lon, lat), at_hour(hours))[:2])


def test_real_era5_is_interpolated_in_place_and_time(data):
    for point in np.random.default_rng(0).uniform((25, -25.2, 0), (29, -22.95, 23), (20, 3)):
        assert uv(data / ERA5, *point) == pytest.approx(era5_by_hand(data / ERA5, *point), abs=1e-6)


def test_a_place_or_time_outside_is_refused_with_both_ranges(data):
    with pytest.raises(
        InputError, match=r"longitude 25 to 29, latitude -25.2 to -22.95 .* -104.000, .* 32.000"
    ):
        uv(data / ERA5, -104, 32)
    with pytest.raises(InputError, match=r"25T00:00:00Z to 2021-07-25T23:00:00Z.* 2021-07-26T10:00:00Z"):
        uv(data / ERA5, 27, -24, 34)


@pytest.mark.parametrize(
    ("axis", "lon", "u"),
    [
        ([255.0, 256, 257], -104.5, 0.5),
        ([-105.0, -104, -103], -103.25, 1.75),
        ([0.0, 120, 240], -30, 0.5),
        ([-180.0, -60, 60], 150, 0.5),
        ([179.0, -180, -179], 179.5, 0.5),
        ([0.0, 1, 359], -0.25, 0.5),
        ([10.0, 11, 12], 12.4, 2),
    ],
)
def test_longitudes_of_either_convention_wrap_around(tmp_path, axis, lon, u):
    path = write_era5(tmp_path / "w.nc", axis, [33.0, 32], np.arange(3), 1)
    assert uv(path, lon, 32.5) == pytest.approx((u, 1))


@pytest.mark.parametrize(
    ("axis", "lon"), [([0.0, 1, 359], 100), ([179.0, -180, -179], 0), ([10.0, 11, 12], 12.6)]
)
def test_an_area_does_not_reach_round_the_earth(tmp_path, axis, lon):
    with pytest.raises(InputError, match="covers longitude"):
        uv(write_era5(tmp_path / "w.nc", axis, [33.0, 32], 1, 1), lon, 32.5)


def test_land_cells_serve_a_coast_and_the_sea_has_no_wind(tmp_path):
    path = write_era5(tmp_path / "w.nc", [0.0, 1, 2], [1.0, 0], [[2, np.nan, np.nan], [4, np.nan, np.nan]], 0)
    assert uv(path, 0.7, 0.25, 10.5) == pytest.approx((3.5, 0))
    assert open_wind_file(path).at((1.5, 0.5), at_hour(10)) is None


def test_the_night_between_two_days_is_not_bridged(tmp_path):
    path = write_era5(tmp_path / "w.nc", [0.0], [0.0], 1, 1, hours=(10, 11, 34, 35))
    assert uv(path, 0.1, 0.1, 11.4) == pytest.approx((1, 1))
    with pytest.raises(InputError, match="none between 2021-07-25T11:00:00Z and 2021-07-26T10"):
        uv(path, 0, 0, 15)


def test_the_spread_is_over_nine_cells_and_two_times(tmp_path):
    u = np.random.default_rng(1).uniform(1, 9, (3, 5, 5))
    path = write_era5(tmp_path / "w.nc", np.arange(5.0), np.arange(5.0), u, 0, hours=(9, 10, 11))
    assert open_wind_file(path).at((2.2, 0.9), at_hour(10.5)).spread_m_s == pytest.approx(
        u[1:, :3, 1:4].std()
    )


def test_a_geos_fp_hour_holds_for_that_hour(tmp_path):
    axes = {"time": np.int32([0]), "lat": [31.75, 32, 32.25], "lon": [-104.0625, -103.75]}
    fields = {"U10M": [[1], [2], [1e15]], "V10M": -3}
    path = write_netcdf4(tmp_path / "w.nc4", axes, fields, "minutes since 2021-07-25 10:30:00", "m s-1", 1e15)
    assert uv(path, -104, 31.8, 10.05) == pytest.approx((1.2, -3))
    assert uv(path, -104, 32.1, 10.95) == pytest.approx((2, -3))
    with pytest.raises(InputError, match="for 2021-07-25T10:30:00Z"):
        uv(path, -104, 32, 11.1)


def test_axes_are_found_by_name_and_units_are_read(tmp_path):
    axes = {"lon": [0.0, 1], "time": [10, 11], "lat": [0.0, 1]}
    fields = {"u10": np.reshape([0, 36], (2, 1, 1)), "v10": [0, 72]}
    path = write_netcdf4(tmp_path / "w.nc", axes, fields, "hours since 2021-7-25", "km/h")
    assert uv(path, 0.1, 0.3) == pytest.approx((1, 6))


def test_unnamed_axes_are_in_the_usual_order_and_a_point_needs_none(tmp_path):
    u = np.arange(8.0).reshape(2, 2, 2)
    for name, lat, lon, values, expected in (("a", [0.0, 1], [0.0, 1], u, 0.2), ("b", 0.0, 0.0, [3.0, 4], 3)):
        with h5py.File(tmp_path / name, "w") as file:
            file.update(time=[10, 11], lat=lat, lon=lon, u10=values, v10=values)
            file["time"].attrs["units"] = np.bytes_("hours since 2021-07-25")
        assert uv(tmp_path / name, 0, 0.1) == pytest.approx((expected, expected))


@pytest.fixture
def old_era5(tmp_path):
    """Classic, packed, and with final data for the first hour and preliminary data for the second."""
    path, since_1900 = tmp_path / "old.nc", (at_hour(10) + 2208988800) // 3600
    with netcdf_file(path, "w", version=2) as file:
        axes = {
            "time": [since_1900, since_1900 + 1],
            "expver": [1, 5],
            "latitude": [33, 32],
            "longitude": [255, 256],
        }
        for name, values in axes.items():
            file.createDimension(name, 2)
            file.createVariable(name, "i" if name == "time" else "f", (name,))[:] = values
        file.variables["time"].units = "hours since 1900-01-01 00:00:00.0"
        for name in ("u10", "v10"):
            packed = file.createVariable(name, "h", tuple(axes))
            packed[:] = np.reshape([1000, -32767, -32767, 3000], (2, 2, 1, 1))
            packed.scale_factor, packed.add_offset = np.float64(0.001), np.float64(name == "u10")
            packed._FillValue = packed.missing_value = np.int16(-32767)
    return path


def test_the_older_era5_layout(old_era5):
    assert uv(old_era5, -104.5, 32.5, 10.25) == pytest.approx((2.5, 1.5))


def test_files_that_cannot_serve_say_why(data, old_era5, tmp_path):
    path = tmp_path / "bad.nc"
    for content, cause in (
        (old_era5.read_bytes()[:200], "ownload it again"),
        ((data / ERA5).read_bytes()[:50_000], "cut short"),
        (b"PK\x03\x04....", "Unpack it"),
        (b"", "empty"),
        (write_netcdf4(path, {"time": [0]}, {"u100": 1, "v100": 1}).read_bytes(), "no wind at 10 m"),
        (write_netcdf4(path, {"time": [0], "x": [0]}, {"u10": 1, "v10": 1}).read_bytes(), "not on axes"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            open_wind_file(path)
