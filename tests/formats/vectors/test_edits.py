"""No writer of plumes discards what a user has put into the file."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from osgeo import gdal, ogr

from plumescout.core.errors import InputError
from plumescout.core.feedback import recorded_warnings
from plumescout.formats.outputs import staged
from plumescout.formats.vectors import writer
from support.plumes import measured, square_plume

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")


def write(path, sensor):
    catalogue = measured(*square_plume(), sensor=sensor)
    with recorded_warnings() as warnings:
        writer.write_catalogue(path, catalogue)
    return warnings


def sensors(folder):
    """Of every layer in every file."""
    datasets = [ogr.Open(str(path)) for path in folder.glob("[!.]*")]
    return sorted(feature["sensor"] for dataset in datasets for layer in dataset for feature in layer)


def query(path, text):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(text).fetchall()


def edit(path, how):
    dataset = ogr.Open(str(path), 1)
    layer = dataset.GetLayer(0)
    if how == "field":
        layer.CreateField(ogr.FieldDefn("note"))
    feature = layer.GetNextFeature()
    if how == "outline":
        feature.SetGeometry(ogr.ForceToMultiPolygon(feature.GetGeometryRef().Buffer(1)))
    else:
        feature["note" if how == "field" else "pixels"] = 101
    layer.SetFeature(feature)


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".csv"])
def test_our_own_file_is_simply_replaced(tmp_path, suffix):
    assert [write(tmp_path / f"p{suffix}", sensor) for sensor in "abc"] == [[], [], []]
    assert sensors(tmp_path) == ["c"]


@pytest.mark.parametrize(
    ("suffix", "how"),
    [(suffix, how) for suffix in (".gpkg", ".geojson") for how in ("field", "value", "outline")]
    + [(".csv", "field"), (".csv", "value")],
)
def test_every_edited_version_is_kept(tmp_path, suffix, how):
    path = tmp_path / f"p{suffix}"
    write(path, "a")
    edit(path, how)
    (warning,) = write(path, "b")
    assert "_kept_1" in warning
    assert write(path, "c") == []
    assert sensors(tmp_path) == ["a", "c"]


def test_an_earlier_kept_file_is_not_replaced(tmp_path):
    for text in ("first", "second"):
        (tmp_path / "p.csv").write_text(text)
        write(tmp_path / "p.csv", "a")
    assert [(tmp_path / f"p_kept_{n}.csv").read_text() for n in (1, 2)] == ["first", "second"]


def with_raster(path, table):
    raster = gdal.GetDriverByName("GPKG").Create(str(path), 4, 4, 1, options=[f"RASTER_TABLE={table}"])
    raster.SetGeoTransform((0, 1, 0, 4, 0, -1))
    raster.WriteArray(np.full((4, 4), 7, np.uint8))


def test_rasters_styles_and_views_stay(tmp_path):
    path = tmp_path / "p.gpkg"
    with_raster(path, "photo")
    write(path, "a")
    query(path, "CREATE TABLE layer_styles AS SELECT 'plumes' AS f_table_name")
    query(path, "CREATE VIEW seen AS SELECT sensor FROM plumes")
    assert write(path, "b") == []
    assert query(path, "SELECT * FROM seen, layer_styles") == [("b", "plumes")]
    assert query(path, "PRAGMA integrity_check") == [("ok",)]
    assert (gdal.Open(str(path)).ReadAsArray()[0] == 7).all()


def test_a_layer_of_our_name_that_is_not_ours_is_kept(tmp_path):
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(tmp_path / "p.gpkg"))
    layer = dataset.CreateLayer("Plumes")
    layer.CreateFeature(ogr.Feature(layer.GetLayerDefn()))
    del layer, dataset
    write(tmp_path / "p.gpkg", "a")
    assert query(tmp_path / "p.gpkg", "SELECT count(*), sensor FROM plumes_kept_1, plumes") == [(1, "a")]


def test_work_in_the_log_of_a_program_that_has_the_file_open_stays(tmp_path):
    path = tmp_path / "p.gpkg"
    write(path, "a")
    program = (
        "import sqlite3, sys; d = sqlite3.connect(sys.argv[1]); "
        "d.executescript('PRAGMA journal_mode=WAL; CREATE TABLE wells AS SELECT 5'); print(flush=True); "
        "input(); print(*d.execute('SELECT sensor FROM plumes').fetchone())"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program, path], **pipes) as other:
        other.stdout.readline()
        write(path, "b")
        assert other.communicate("\n")[0] == "b\n"
    assert query(path, "SELECT * FROM wells") == [(5,)]


def test_a_file_that_is_no_geopackage_is_kept(tmp_path):
    (tmp_path / "p.gpkg").write_text("my notes")
    write(tmp_path / "p.gpkg", "a")
    assert (tmp_path / "p_kept_1.gpkg").read_text() == "my notes"


@pytest.mark.parametrize(("size", "cause"), [(None, "raster named"), (5000, "damaged")])
def test_a_geopackage_that_cannot_take_the_layer_is_refused(tmp_path, size, cause):
    path = tmp_path / "p.gpkg"
    with_raster(path, "plumes")
    path.write_bytes(before := path.read_bytes()[:size])
    with pytest.raises(InputError, match=cause):
        writer.check_vector_output(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("edited", [False, True])
def test_a_failure_half_way_changes_nothing(tmp_path, monkeypatch, edited):
    write(tmp_path / "p.gpkg", "a")
    if edited:
        edit(tmp_path / "p.gpkg", "value")
    monkeypatch.setattr(writer, "outline_wkb", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError), staged():
        write(tmp_path / "p.csv", "b")
        write(tmp_path / "p.gpkg", "b")
    assert sensors(tmp_path) == ["a"]
    assert query(tmp_path / "p.gpkg", "SELECT sensor FROM plumes") == [("a",)]
