"""A lookup table that contradicts its file's own positions gives way to them."""

import h5py
import numpy as np
import pytest

from plumescout.core.errors import PlumeScoutWarning
from plumescout.formats.envi.scene import read_envi
from plumescout.formats.opening import open_scene
from support.aviris_products import write_aviris_envi
from support.hdf_products import write_aviris_netcdf, write_emit
from support.swaths import Swath, assert_placed

SHAPE = (24, 24)
FAULTS = {
    "mirrored": lambda sample, line: (25 - sample, line),
    "upside down": lambda sample, line: (sample, 25 - line),
    "transposed": lambda sample, line: (line, sample),
    "counted from 0": lambda sample, line: (sample - 1, line - 1),
    "offset": lambda sample, line: (sample, np.maximum(line - 3, 0)),
}


def spoiled(table, fault):
    return np.where(table[0] != 0, FAULTS[fault](*np.abs(table)), 0).astype(table.dtype)


def spoil_hdf(path, names, fault):
    with h5py.File(path, "r+") as file:
        file[names[0]][:], file[names[1]][:] = spoiled(np.array([file[name] for name in names]), fault)


def assert_noticed(path, swath):
    with open_scene(path) as scene, pytest.warns(PlumeScoutWarning, match="GLT.*m from their own positions"):
        assert_placed(scene.map_lookup(), swath)


@pytest.mark.parametrize("fault", FAULTS)
def test_emit(tmp_path, fault):
    swath = Swath(SHAPE, 60.0)
    path = write_emit(tmp_path, SHAPE, swath=swath).path
    spoil_hdf(path, ("location/glt_x", "location/glt_y"), fault)
    assert_noticed(path, swath)


def test_a_shifted_geotransform(tmp_path):
    swath = Swath(SHAPE, 60.0)
    path = write_emit(tmp_path, SHAPE, swath=swath).path
    with h5py.File(path, "r+") as file:
        file.attrs["geotransform"] += [0.002, 0, 0, 0, 0, 0]
    assert_noticed(path, swath)


def test_aviris_netcdf(tmp_path):
    path = write_aviris_netcdf(tmp_path, SHAPE).path
    spoil_hdf(path, ("geolocation_lookup_table/sample", "geolocation_lookup_table/line"), "mirrored")
    with open_scene(path) as scene, pytest.warns(PlumeScoutWarning, match="own positions"):
        # Its longitudes are float32, which is a tenth of a pixel.
        assert_placed(scene.map_lookup(), Swath(SHAPE, 4.0, heading_deg=40.0, mirrored=True), within=0.7)


@pytest.mark.parametrize("positions", ["loc", "igm"])
def test_aviris_envi(tmp_path, positions, recwarn):
    path = write_aviris_envi(tmp_path, SHAPE, companions=("glt", positions)).path
    with open_scene(path) as scene:
        assert scene.map_lookup().grid.transform[2] and not recwarn
    glt = next(tmp_path.glob("*_glt"))
    spoiled(read_envi(glt)[0], "mirrored").transpose(1, 2, 0).tofile(glt)
    assert_noticed(path, Swath(SHAPE, 5.0, heading_deg=125.0))


@pytest.mark.parametrize("value", [-9999, 0, 31.5])
def test_positions_that_say_nothing_do_not_overrule_the_table(tmp_path, value, recwarn):
    path = write_emit(tmp_path, SHAPE).path
    with h5py.File(path, "r+") as file:
        file["location/lon"][:] = file["location/lat"][:] = value
    with open_scene(path) as scene:
        assert scene.map_lookup().grid.epsg == 4326
    assert not recwarn
