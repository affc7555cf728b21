import json

import numpy as np
import pytest
from osgeo import gdal, ogr, osr

from plumescout.core.errors import InputError
from plumescout.formats.geo import projections, reprojection
from plumescout.formats.geo.grid import Grid
from plumescout.formats.vectors.polygons import is_vector, parts_of_wkb, rasterise, read_polygons

GRIDS = {
    "rotated": Grid(60, 80, (600000, 4, 3, 3500000, 3, -4), epsg=32613),
    "geographic": Grid(60, 80, (-104, 0.001, 0, 32, 0, -0.001), epsg=4326),
    "albers": Grid(60, 80, (-700000, 30, 0, 1000000, 0, -30), epsg=5070),
    "south": Grid(60, 80, (600000, 30, 0, 7000000, 0, -30), epsg=32755),
}
RINGS = [
    [(-9.3, 3.2), (70.1, 8.4), (40.2, 30.3), (90.7, 70.1), (5.2, 50.6)],
    [(20.2, 20.1), (30.4, 21.3), (24.3, 35.2)],
]


def crs(epsg):
    made = osr.SpatialReference()
    made.ImportFromEPSG(epsg)
    made.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return made


def drawn(path, grid, epsg):
    rings = [[grid.to_map(*corner) for corner in ring + ring[:1]] for ring in RINGS]
    shape = ogr.CreateGeometryFromJson(json.dumps({"type": "Polygon", "coordinates": rings}))
    shape.Segmentize(abs(grid.transform[1]))
    shape.Transform(osr.CoordinateTransformation(crs(grid.epsg), crs(epsg)))
    driver = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".shp": "ESRI Shapefile"}[path.suffix]
    dataset = ogr.GetDriverByName(driver).CreateDataSource(str(path))
    layer = dataset.CreateLayer("drawn", crs(epsg), ogr.wkbPolygon)
    feature = ogr.Feature(layer.GetLayerDefn())
    feature.SetGeometry(shape)
    layer.CreateFeature(feature)
    return path


def box(path, west, south, east, north, **members):
    ring = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [ring], **members}))
    return read_polygons(path)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize(
    "name, epsg", [("a.geojson", 4326), ("a.geojson", 3857), ("a.gpkg", 0), ("a.shp", 3857)]
)
def test_the_pixels_are_those_that_gdal_burns(tmp_path, grid, name, epsg):
    path = drawn(tmp_path / name, grid, epsg or grid.epsg)
    burnt = gdal.GetDriverByName("MEM").Create("", grid.cols, grid.rows)
    burnt.SetGeoTransform(grid.transform)
    burnt.SetSpatialRef(crs(grid.epsg))
    gdal.Rasterize(burnt, str(path), burnValues=[1])
    assert is_vector(path) and 1000 < burnt.ReadAsArray().sum() < 4000
    assert np.count_nonzero(rasterise(read_polygons(path), grid) != burnt.ReadAsArray()) <= 1


def test_degrees_go_onto_utm_without_gdal(tmp_path, monkeypatch):
    monkeypatch.setattr(projections, "has_gdal", lambda: False)
    monkeypatch.setattr(reprojection, "load_gdal", None)
    assert rasterise(box(tmp_path / "world.json", -180, -90, 180, 90), GRIDS["rotated"]).all()
    assert not rasterise(box(tmp_path / "far.json", 70, -40, 80, 40), GRIDS["rotated"]).any()


def test_a_grid_across_the_antimeridian_takes_western_longitudes(tmp_path):
    grid = Grid(10, 20, (179, 0.1, 0, 1, 0, -0.1), epsg=4326)
    plane = rasterise(box(tmp_path / "a.json", -180, 0, -179.5, 1), grid)
    assert plane[:, 10:15].all() and plane.sum() == 50


@pytest.mark.parametrize("sign", [1, -1])
def test_rows_count_down_or_as_qgis_draws_them_off_the_map(tmp_path, sign):
    plane = rasterise(box(tmp_path / "a.json", 2, 3 * sign, 6, 5 * sign), Grid(10, 10))
    assert plane[3:5, 2:6].all() and plane.sum() == 8


@pytest.mark.parametrize("export", ["ExportToWkb", "ExportToIsoWkb"])
def test_heights_points_and_lines_in_wkb_are_passed_over(export):
    text = "GEOMETRYCOLLECTION(POINT(1 1 1),LINESTRING(0 0 0,1 1 1),POLYGON((0 0 9,4 0 9,0 3 9,0 0 9)))"
    ((ring,),) = parts_of_wkb(getattr(ogr.CreateGeometryFromWkt(text), export)())
    assert ring.tolist() == [[0, 0], [4, 0], [0, 3], [0, 0]]


def test_points_are_refused(tmp_path):
    point = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}}
    (tmp_path / "a.geojson").write_text(json.dumps(point))
    with pytest.raises(InputError, match="holds no polygons"):
        read_polygons(tmp_path / "a.geojson")
