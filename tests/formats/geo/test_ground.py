import numpy as np
import pytest
from osgeo import ogr, osr

from plumescout.formats.geo import projections
from plumescout.formats.geo.grid import Grid
from plumescout.formats.geo.ground import Ground, pixel_area


def crs(definition):
    reference = osr.SpatialReference()
    reference.SetFromUserInput(definition)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


@pytest.mark.parametrize("epsg", [32601, 32613, 32660, 32733, 32760, 26911, 25832])
def test_utm_without_gdal_agrees_with_osr(epsg, monkeypatch):
    monkeypatch.setattr(projections, "has_gdal", lambda: False)
    grid = Grid(800, 800, (1e5, 1000, 0, 8.9e6, 0, -1e4), epsg=epsg)
    col, row = np.random.default_rng(0).uniform(0, 800, (2, 50))
    transformation = osr.CoordinateTransformation(crs(f"EPSG:{epsg}"), crs(f"EPSG:{epsg}").CloneGeogCS())
    expected = np.array(transformation.TransformPoints(np.column_stack(grid.to_map(col, row)).tolist()))
    np.testing.assert_allclose(Ground(grid).lonlat(col, row), expected.T[:2], rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("epsg", "transform"),
    [
        (4326, (108.14, 0.000542, 0, 35.9, 0, -0.000542)),
        (4326, (179.9995, 0.001, 0, -70, 0, -0.001)),
        (3857, (1e6, 60, 0, 8.4e6, 0, -60)),
        (2277, (2.3e6, 100, 0, 1e7, 0, -100)),
        (3413, (1e5, 30, 0, -3.5e6, 0, -30)),
        (6933, (1e6, 30, 0, 6e6, 0, -30)),
        (32613, (-9e5, 30, 0, 3.5e6, 0, -30)),
    ],
    ids=["degrees", "antimeridian", "web mercator", "feet", "polar", "equal area", "far outside its zone"],
)
def test_pixel_area_is_that_on_a_local_equal_area_map(epsg, transform):
    grid = Grid(1, 1, transform, crs(f"EPSG:{epsg}").ExportToWkt(), epsg)
    ground = Ground(grid)
    corners = np.column_stack(grid.to_map(np.array([0, 1, 1, 0, 0]), np.array([0, 0, 1, 1, 0]))).tolist()
    pixel = ogr.CreateGeometryFromJson(f'{{"type": "Polygon", "coordinates": [{corners}]}}')
    (lon,), (lat,) = ground.lonlat(np.zeros(1), np.zeros(1))
    local = crs(f"+proj=laea +datum=WGS84 +lon_0={lon} +lat_0={lat}")
    pixel.Transform(osr.CoordinateTransformation(crs(f"EPSG:{epsg}"), local))
    assert pixel_area(ground.central_steps()) == pytest.approx(pixel.GetArea(), rel=5e-4)


@pytest.mark.parametrize(
    "grid",
    [
        Grid(5, 5),
        Grid(5, 5, (5e5, 30, 0, 4e6, 0, -30)),
        Grid(5, 5, (5e5, 30, 0, 4e6, 0, -30), epsg=4326),
        Grid(5, 5, (0, 1, 0, 0, 0, -1), 'LOCAL_CS["Arbitrary",UNIT["metre",1]]'),
    ],
    ids=["no transform", "no CRS", "metres called degrees", "local CRS"],
)
def test_off_the_earth_the_pixel_size_is_never_guessed(grid):
    assert Ground(grid).central_steps() is None
    assert Ground(grid).lonlat(np.zeros(1), np.zeros(1)) is None
    assert pixel_area(Ground(grid, 7).central_steps()) == 49
