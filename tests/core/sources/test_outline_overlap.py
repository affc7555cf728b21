import numpy as np
import pytest

from plumescout.core.sources.shapes import distances_to, ignores_the_wind, overlap
from plumescout.formats.geo.projections import earth_centred
from support.sources import moved


def placed(east, north):
    return earth_centred(*moved(180, 40, east, north).T)


def box(west, south, east, north):
    return placed([west, east, east, west], [south, south, north, north])


def test_overlap_and_distance_equal_plane_geometry():
    assert overlap([box(0, 0, 300, 100)], [box(100, 0, 400, 100)]) == pytest.approx(0.5, abs=0.02)
    yard = [box(0, 0, 300, 300), box(100, 100, 200, 200)]
    distances = distances_to(yard, placed([50, 150, 330, -70], [50, 120, 340, 10]))
    np.testing.assert_allclose(distances, [0, 20, 50, 70], atol=0.01)


@pytest.mark.parametrize(
    ("other", "days", "winds", "verdict"),
    [
        ((10, 0, 310, 100), 1, (10, 100), True),
        ((0, 0, 100, 300), 1, (10, 100), False),
        ((0, 0, 300, 100), 1, (350, 10), None),
        ((0, 0, 300, 100), 0.01, (10, 100), None),
    ],
)
def test_only_another_date_with_another_wind_tells_ground(other, days, winds, verdict):
    shapes = [[box(0, 0, 300, 100)], [box(*other)]]
    assert ignores_the_wind(shapes, np.array([0, days * 86400]), np.array(winds)) is verdict
