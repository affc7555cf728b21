import csv
import json

import numpy as np
import pytest
from osgeo import gdal, ogr, osr

from plumescout.core.errors import InputError
from plumescout.core.plumes.outlines import signed_area
from plumescout.formats.vectors.writer import FIELDS, outline_wkb, write_catalogue
from support.plumes import measured, square_plume

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")


def ragged():
    mask = np.random.default_rng(0).random((20, 20)) < 0.7
    return np.full(mask.shape, 1000, np.float32), mask


def geojson(tmp_path, catalogue):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(write_catalogue(tmp_path / "p.geojson", catalogue).read_text(), parse_constant=refuse)


def crs(epsg):
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(epsg)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


@pytest.mark.parametrize(
    ("epsg", "transform", "crosses"),
    [
        (32613, (5e5, 6, 4, 3.5e6, 4, -6), False),
        (32613, (5e5, 30, 0, 3.5e6, 0, 30), False),
        (4326, (250, 0.001, 0, 30, 0, -0.001), False),
        (4326, (179.99, 0.001, 0, 66, 0, -0.001), True),
        (4326, (-180.0105, 0.001, 0, -17, 0, -0.001), True),
        (32660, (833_600, 30, 0, 1000, 0, -30), True),
    ],
    ids=["rotated", "south up", "0-360", "corners on 180", "from the east", "UTM across 180"],
)
def test_geojson_follows_rfc_7946(tmp_path, epsg, transform, crosses):
    catalogue = measured(*ragged(), transform=transform, epsg=epsg)
    collection = geojson(tmp_path, catalogue)
    (feature,) = collection["features"]
    polygons = feature["geometry"]["coordinates"]
    assert "crs" not in collection
    for shell, *holes in polygons:
        assert shell[0] == shell[-1]
        assert signed_area(shell) > 0
        assert all(signed_area(hole) < 0 for hole in holes)
        assert np.ptp(np.array(shell)[:, 0]) < 1
    lons = {lon for shell, *_ in polygons for lon, _ in shell}
    assert -180 <= min(lons) <= max(lons) <= 180
    assert ({-180, 180} <= lons) == crosses
    geometry = ogr.CreateGeometryFromJson(json.dumps(feature["geometry"]))
    assert geometry.IsValid()
    # A flat patch has no one source, so which pixel is taken is left open: its place must be that pixel's.
    plume = feature["properties"]
    source = ogr.CreateGeometryFromWkt("POINT({source_lon} {source_lat})".format(**plume))
    col, row = plume["source_col"], plume["source_row"]
    assert geometry.Intersects(source) == ragged()[1][row, col]
    x, y = gdal.ApplyGeoTransform(transform, col + 0.5, row + 0.5)
    lon, lat, _ = osr.CoordinateTransformation(crs(epsg), crs(4326)).TransformPoint(x, y)
    assert source.GetPoint_2D() == pytest.approx(((lon + 180) % 360 - 180, lat), abs=1e-6)
    geometry.Transform(osr.CoordinateTransformation(crs(4326), crs(epsg)))
    pixel = abs(transform[1] * transform[5] - transform[2] * transform[4])
    assert geometry.GetArea() == pytest.approx(ragged()[1].sum() * pixel, rel=1e-4)


def test_geopackage_is_in_the_rasters_crs_with_typed_fields(tmp_path):
    path = write_catalogue(tmp_path / "p.gpkg", measured(*square_plume()))
    dataset = ogr.Open(str(path))
    layer = dataset.GetLayer(0)
    (feature,) = layer
    assert layer.GetSpatialRef().GetAuthorityCode(None) == "32613"
    assert feature.GetGeometryRef().GetEnvelope() == (501_800, 502_400, 3_498_800, 3_499_400)
    assert (feature["area_m2"], feature["rate_kg_h"], feature["touches_edge"]) == (360_000, None, False)
    assert [each.name for each in tmp_path.iterdir()] == ["p.gpkg"]


def test_without_georeferencing_outlines_are_pixels_and_say_so(tmp_path):
    catalogue = measured(*square_plume(), transform=None, epsg=None)
    collection = geojson(tmp_path, catalogue)
    (feature,) = collection["features"]
    assert "pixel coordinates" in collection["description"]
    assert (feature["properties"]["coordinates"], feature["properties"]["source_lon"]) == ("pixel", None)
    assert ogr.CreateGeometryFromJson(json.dumps(feature["geometry"])).GetEnvelope() == (30, 40, 10, 20)
    shown = outline_wkb(catalogue.plumes[0], catalogue.grid, as_displayed=True)
    assert ogr.CreateGeometryFromWkb(shown).GetEnvelope() == (30, 40, -20, -10)


@pytest.mark.parametrize(
    ("text", "written"),
    [("=1+1", "'=1+1"), (" @A1", "' @A1"), ("\t-2", "' -2"), ("a;+b", "a;'+b"), ('São, "x"', 'São, "x"')],
)
def test_csv_text_is_no_formula_and_numbers_stay_numbers(tmp_path, text, written):
    path = write_catalogue(tmp_path / "p.csv", measured(*square_plume(), sensor=text))
    (row,) = csv.DictReader(path.read_text("utf-8").splitlines())
    assert row["sensor"] == written
    assert float(row["source_lon"]) == pytest.approx(-104.98, abs=0.01)
    assert row["rate_kg_h"] == ""


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".csv"])
def test_an_empty_catalogue_replaces_an_old_one(tmp_path, suffix):
    values, mask = square_plume()
    write_catalogue(tmp_path / f"p{suffix}", measured(values, mask))
    dataset = ogr.Open(str(write_catalogue(tmp_path / f"p{suffix}", measured(values, mask & False))))
    assert dataset.GetLayer(0).GetFeatureCount() == 0
    if suffix != ".geojson":
        assert [each.name for each in dataset.GetLayer(0).schema] == [field.name for field in FIELDS]


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.gpkg"):
        write_catalogue(tmp_path / "p.shp", measured(*square_plume()))
