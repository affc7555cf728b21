import numpy as np
import pytest

from plumescout.core.sources import grouping
from plumescout.core.sources.grouping import link
from plumescout.formats.geo.projections import earth_centred
from support.sources import all_pairs, moved, partition


@pytest.mark.parametrize("centre", [(-102, 32), (180, -17), (0, 0), (20, 78)])
@pytest.mark.parametrize("crowd", [1, 12])
def test_groups_equal_those_of_all_pairs(centre, crowd, monkeypatch):
    monkeypatch.setattr(grouping, "_CELLS_AT_ONCE", 50)
    rng = np.random.default_rng(crowd)
    sites = np.repeat(rng.uniform(-1, 1, (2, 600 // crowd)) * 1300 / crowd**0.4, crowd, axis=1)
    lon, lat = moved(*centre, *(sites + rng.normal(0, 12, sites.shape).round(-1))).T
    expected = partition(all_pairs(lon, lat, 100))
    assert 10 < len(expected) < 400
    assert partition(link(earth_centred(lon, lat), 100)) == expected


@pytest.mark.parametrize("centre", [(179.9999, 60), (-108, 32), (0, 89.9995)])
@pytest.mark.parametrize("radius", [30, 50_000])
def test_the_radius_is_true_ground_distance(centre, radius):
    for angle in np.radians([0, 50, 90]):
        for distance, groups in ((radius - 0.01, 1), (radius + 0.01, 2)):
            ends = moved(*centre, [0, distance * np.sin(angle)], [0, distance * np.cos(angle)])
            assert len(set(link(earth_centred(*ends.T), radius))) == groups


def test_crowds_that_just_miss_each_other_stay_apart():
    east = np.repeat([0, 100.5, 200], 20_000)
    labels = link(earth_centred(*moved(10, 50, east, 0 * east).T), 100)
    assert sorted(np.bincount(labels)) == [20_000, 40_000]
