import numpy as np
import pytest

from plumescout.core.plumes.outlines import clip_polygon, signed_area, trace_outline


def area(polygons):
    return sum(signed_area(ring) for polygon in polygons for ring in polygon)


def random_masks(count):
    rng = np.random.default_rng(0)
    return [rng.random((12, 13)) < rng.uniform(0.3, 0.9) for _ in range(count)]


def as_geometry(polygons):
    ogr = pytest.importorskip("osgeo.ogr")
    rings = [[[list(point) for point in ring + ring[:1]] for ring in polygon] for polygon in polygons]
    return ogr.CreateGeometryFromJson(f'{{"type": "MultiPolygon", "coordinates": {rings}}}')


def test_a_rectangle_has_four_corners():
    [[ring]] = trace_outline(np.ones((2, 3), bool), left=10, top=20)
    assert sorted(ring) == [(10, 20), (10, 22), (13, 20), (13, 22)]


def test_a_hole_that_touches_the_outside_at_a_corner_is_a_ring_of_its_own():
    [[shell, hole]] = trace_outline(np.array([[0, 1, 1], [1, 0, 1], [1, 1, 1]], bool))
    assert (signed_area(shell), signed_area(hole)) == (8, -1)


def test_pixels_that_touch_at_a_corner_are_separate_polygons():
    assert [area([polygon]) for polygon in trace_outline(np.eye(3, dtype=bool))] == [1, 1, 1]


def test_outlines_are_valid_and_hold_exactly_the_pixels():
    for mask in random_masks(60):
        geometry = as_geometry(trace_outline(mask))
        pixels = as_geometry(
            [[[(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)]] for y, x in np.argwhere(mask).tolist()]
        )
        assert geometry.IsValid()
        assert geometry.SymDifference(pixels.UnionCascaded()).IsEmpty()


@pytest.mark.parametrize("x", [6, 6.25])
@pytest.mark.parametrize("shear", [0, 1, 0.375])
def test_clipping_agrees_with_geos(x, shear):
    for mask in random_masks(40):
        whole = [
            [[(a + shear * (b - 6), b) for a, b in ring] for ring in each] for each in trace_outline(mask)
        ]
        for side in (-1, 1):
            half = as_geometry([[[(x, -1), (x + 99 * side, -1), (x + 99 * side, 99), (x, 99)]]])
            parts = [part for polygon in whole for part in clip_polygon(polygon, x, side)]
            assert as_geometry(parts).IsValid()
            assert area(parts) == pytest.approx(as_geometry(whole).Intersection(half).GetArea())
