import numpy as np
import pytest

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.formats.geo import geolocation
from plumescout.formats.geo.grid import Grid
from plumescout.formats.geo.projections import to_utm
from support.swaths import Swath, reproject


def lookup_of(lon, lat):
    return geolocation.lookup_from_lonlat(lambda rows: (lon[rows], lat[rows]), lon.shape)


def cell_centres(grid):
    row, col = np.indices(grid.shape) + 0.5
    return grid.to_map(col, row)


@pytest.mark.parametrize("epsg", [32613, 32760, 32601])
def test_utm_agrees_with_proj(epsg):
    rng = np.random.default_rng(0)
    lon = (6 * (epsg % 100) - 183 + rng.uniform(-6, 6, 200) + 180) % 360 - 180
    lat = rng.uniform(-80, 84, 200)
    np.testing.assert_allclose(to_utm(lon, lat, epsg), reproject(lon, lat, 4326, epsg), atol=0.02, rtol=0)


@pytest.mark.parametrize(
    "options",
    [
        {"heading_deg": 180.0},
        {"heading_deg": 45.0, "mirrored": True},
        {"heading_deg": 281.0, "centre_lonlat": (19.4, -33.6)},
        {"centre_lonlat": (179.999, 65.0)},
        {"centre_lonlat": (-179.999, -0.001)},
    ],
)
def test_every_cell_inside_the_swath_shows_the_pixel_that_covers_it(options):
    swath = Swath((70, 50), 30.0, **options)
    lookup = lookup_of(*swath.lonlat())
    assert lookup.grid.transform[1] == 30.0
    row, col = swath.pixel_at(*reproject(*cell_centres(lookup.grid), lookup.grid.epsg, swath.epsg))
    inside = (np.abs(row - 34.5) < 35) & (np.abs(col - 24.5) < 25)
    on_a_border = np.minimum(np.abs(row % 1 - 0.5), np.abs(col % 1 - 0.5)) < 0.002
    expected = np.where(inside, np.rint(row) * 50 + np.rint(col), -1)
    np.testing.assert_array_equal(lookup.source[~on_a_border], expected[~on_a_border])
    assert np.count_nonzero(lookup.source >= 0) == pytest.approx(70 * 50, rel=0.01)


def test_a_rolling_aircraft_with_oblong_pixels_leaves_no_holes():
    from scipy import ndimage, spatial

    row, col = np.indices((200, 60), float)
    x, y = Swath((200, 60), 1.0, heading_deg=30.0).xy(
        2 * row + 2 * np.sin(row / 5), 5 * col + 9 * np.sin(row / 15)
    )
    lookup = geolocation.lookup_from_positions(lambda rows: (x[rows], y[rows]), x.shape, 32613)
    filled = lookup.source >= 0
    assert np.array_equal(filled, ndimage.binary_fill_holes(filled))
    assert filled.sum() * lookup.grid.transform[1] ** 2 == pytest.approx(400 * 300, rel=0.02)
    cells = np.stack(cell_centres(lookup.grid), axis=-1)[filled]
    pixels = np.stack([x, y], axis=-1).reshape(-1, 2)
    excess = np.hypot(*(pixels[lookup.source[filled]] - cells).T) - spatial.cKDTree(pixels).query(cells)[0]
    assert np.mean(excess > 0.01) < 0.02
    assert excess.max() < 2.0


def test_a_long_diagonal_line_gets_a_rotated_grid_instead_of_an_empty_one():
    swath = Swath((4000, 30), 5.0, heading_deg=52.0)
    x, y = swath.xy()
    lookup = geolocation.lookup_from_positions(lambda rows: (x[rows], y[rows]), x.shape, swath.epsg)
    filled = lookup.source >= 0
    assert filled.mean() > 0.8
    east, north = cell_centres(lookup.grid)
    assert np.hypot(lookup.place(x, np.nan) - east, lookup.place(y, np.nan) - north)[filled].max() < 5 * 0.71


def test_pixels_without_a_position_are_left_off_the_map():
    lon, lat = Swath((60, 50), 30.0).lonlat()
    lon[:5], lat[:5] = 0, 0
    lon[30:40], lat[30:40] = -9999, -9999
    lookup = lookup_of(lon, lat)
    assert set(np.unique(lookup.source[lookup.source >= 0] // 50)) == {*range(5, 30), *range(40, 60)}
    assert np.count_nonzero(lookup.source >= 0) == pytest.approx(45 * 50, rel=0.1)


def test_useless_positions_are_named():
    lon, lat = Swath((20, 20), 30.0).lonlat()
    with pytest.warns(PlumeScoutWarning, match="not on the map"):
        assert lookup_of(lon * np.nan, lat) is None
    with pytest.raises(InputError, match="do not cover any ground"):
        lookup_of(np.full_like(lon, 10), np.full_like(lat, 10))
    lon[3, 3], lat[3, 3] = lon[3, 3] + 2, lat[3, 3] + 20
    with pytest.raises(InputError, match="scattered"):
        lookup_of(lon, lat)


def test_glt_counts_from_one_and_marks_infill_by_sign():
    sample, line = np.array([[0, 1, -3, -9999]]), np.array([[0, 2, -1, -9999]])
    assert geolocation.lookup_from_glt(sample, line, Grid(1, 4), (2, 3)).source.tolist() == [[-1, 3, 2, -1]]
    assert geolocation.lookup_from_glt(sample, line, Grid(1, 4), (2, 2)) is None
    detectors = geolocation.detectors_from_glt(sample, line)
    assert detectors.column.tolist() == [[-1, 0, 2, -1]]
    assert detectors.is_copy.tolist() == [[False, False, True, False]]
