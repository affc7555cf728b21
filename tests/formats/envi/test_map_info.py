import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal, osr

from plumescout.core.errors import InputError
from plumescout.formats.envi.map_info import header_grid
from plumescout.formats.envi.scene import read_header
from plumescout.formats.geo.crs import epsg_of_wkt, wkt_of_epsg
from plumescout.formats.geo.grid import Grid
from plumescout.formats.layer import Layer
from plumescout.formats.raster.layer_io import read_layer, write_layer
from support.rasters import UTM_MAP_INFO, UTM_TRANSFORM, write_envi

PLANE = np.ones((1, 40, 30), np.float32)


def crs(epsg):
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(epsg)
    return reference


def is_crs(wkt, epsg):
    ignoring = ["IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES", "CRITERION=EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS"]
    return osr.SpatialReference(wkt).IsSame(crs(epsg), ignoring)


@pytest.mark.parametrize(
    ("map_info", "epsg"),
    [
        (UTM_MAP_INFO, 32604),
        ("{UTM, 1.5, 1.5, 500015, 4000015, 30, 30, 33, South, WGS-84, units=Meters}", 32733),
        (
            "{UTM, 11, 21, 688980.6, 3588742.2, 7.3, 7.3, 13, North, WGS-84, units=Meters, rotation=-155.0}",
            32613,
        ),
        ("{UTM, 1, 1, 500000, 4000000, 4, 6, 11, North, North America 1983, rotation=20}", 26911),
        ("{UTM, 1, 1, 500000, 4000000, 4, 4, 11, North, North America 1927, rotation=180}", 26711),
        ("{Geographic Lat/Lon, 1, 1, 108.14, 35.89, 5.42e-4, 5.42e-4, WGS-84, units=Degrees}", 4326),
    ],
)
def test_map_info_reads_and_writes_as_gdal_reads_it(tmp_path, map_info, epsg):
    source = write_envi(tmp_path / "in.img", PLANE, None, map_info=map_info)
    expected = gdal.Open(str(source)).GetGeoTransform()
    layer = read_layer(source)
    assert layer.grid.epsg == epsg
    assert is_crs(layer.grid.crs_wkt, epsg)
    for name in ("out.img", "out.tif"):
        written = gdal.Open(str(write_layer(tmp_path / name, layer)))
        assert_allclose(written.GetGeoTransform(), expected, rtol=1e-12, atol=1e-12)
        assert is_crs(written.GetProjection(), epsg)
        assert read_layer(tmp_path / name).grid.epsg == epsg


def test_rotation_gives_the_published_transform(tmp_path):
    grid = read_layer(write_envi(tmp_path / "a.img", PLANE, None, map_info=UTM_MAP_INFO)).grid
    assert_allclose(grid.transform, UTM_TRANSFORM, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("name", "epsg", "pixel"),
    [("aviris_header", 32613, 7.3), ("ang20200924t211102_ch4mf_v2y1_img", 32611, 3.1)],
)
def test_real_rotated_headers(data, name, epsg, pixel):
    grid = header_grid(read_header(data / "headers" / f"{name}.hdr"))
    _, x_col, x_row, _, y_col, y_row = grid.transform
    assert grid.epsg == epsg
    assert x_row != 0
    assert abs(x_col * y_row - x_row * y_col) == pytest.approx(pixel**2)


@pytest.mark.parametrize("epsg", [3035, 3857, 2229, 25832])
def test_other_projections_pass_through(tmp_path, epsg):
    grid = Grid(40, 30, (4e6, 30, 0, 3e6, 0, -30), crs(epsg).ExportToWkt(), epsg)
    path = write_layer(tmp_path / "a.img", Layer(PLANE[0], grid))
    assert is_crs(gdal.Open(str(path)).GetProjection(), epsg)
    gdal.Translate(str(tmp_path / "b.img"), str(path), format="ENVI")
    assert read_layer(path).grid == grid
    again = write_layer(tmp_path / "c.tif", read_layer(tmp_path / "b.img"))
    original = crs(epsg)
    original.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    to_original = osr.CoordinateTransformation(gdal.Open(str(again)).GetSpatialRef(), original)
    assert_allclose(to_original.TransformPoint(4e6, 3e6)[:2], (4e6, 3e6), atol=0.01, rtol=0)


@pytest.mark.parametrize(
    "transform", [(9, 2, 0, 7, 0, 2), (9, -2, 0, 7, 0, 2), (9, 0, 2, 7, 2, 0), (9, 3, 4, 7, -4, 3)]
)
def test_flipped_grids_survive(tmp_path, transform):
    path = write_layer(tmp_path / "a.img", Layer(PLANE[0], Grid(40, 30, transform)))
    assert_allclose(gdal.Open(str(path)).GetGeoTransform(), transform, atol=1e-9)
    assert not read_layer(path).grid.has_crs


def test_a_sheared_grid_is_refused_rather_than_moved(tmp_path):
    with pytest.raises(InputError, match=r"Write a \.tif"):
        write_layer(tmp_path / "a.img", Layer(PLANE[0], Grid(40, 30, (0, 5, 1, 0, 0, -5))))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("epsg", [4326, 4269, 32601, 32660, 32719, 26913, 26713])
def test_codes_and_wkt_agree_with_proj(epsg):
    assert is_crs(wkt_of_epsg(epsg).rpartition(",AUTHORITY")[0] + "]", epsg)
    for dialect in ("WKT1", "WKT1_ESRI", "WKT2_2018"):
        assert epsg_of_wkt(crs(epsg).ExportToWkt([f"FORMAT={dialect}"])) == epsg


def test_the_code_of_a_part_is_not_the_code_of_the_whole():
    custom = osr.SpatialReference()
    custom.ImportFromProj4("+proj=tmerc +lon_0=10 +datum=WGS84")
    assert epsg_of_wkt(custom.ExportToWkt()) is None
