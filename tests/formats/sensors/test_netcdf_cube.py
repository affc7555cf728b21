"""Cubes as xarray and other tools save them: one truth, in many layouts."""

import itertools

import h5py
import numpy as np
import pytest
from osgeo import gdal
from scipy.io import netcdf_file

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.formats.opening import open_scene
from support.hdf_products import observation_bands, write_netcdf
from support.swaths import Swath, assert_placed, wkt

pytestmark = pytest.mark.usefixtures("library")

CUBE = np.random.default_rng(0).uniform(1, 9, (6, 8, 5)).astype("f4")
CENTRES = np.linspace(2100, 2400, 6)
LAT, LON = 32 - 0.001 * (np.arange(8) + 0.5), -103 + 0.002 * (np.arange(5) + 0.5)
TRANSFORM = (-103, 0.002, 0, 32, 0, -0.001)
AXES = ("wavelength", "lat", "lon")


def mapped(**changes):
    arrays = {
        "wavelength": (["wavelength"], CENTRES, {"units": "nm"}),
        "fwhm": (["wavelength"], np.full(6, 9.0)),
        "lat": (["lat"], LAT),
        "lon": (["lon"], LON),
        "radiance": (AXES, CUBE, {"units": "W m-2 sr-1 um-1"}),
    }
    return {name: array for name, array in {**arrays, **changes}.items() if array}


def assert_is_the_truth(source, transform=TRANSFORM, epsg=4326):
    with open_scene(source) as scene:
        np.testing.assert_allclose(scene.read(range(6)), CUBE, atol=1e-3)
        np.testing.assert_allclose(
            scene.read([4, 1], slice(1, 3), slice(0, 2)), CUBE[[4, 1], 1:3, :2], atol=1e-3
        )
        np.testing.assert_allclose([scene.bands.centres_nm, scene.bands.fwhm_nm], [CENTRES, [9] * 6])
        np.testing.assert_allclose(scene.grid.transform, transform, atol=1e-8)
        assert scene.grid.epsg == epsg
        return scene.acquisition


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_any_order_of_axes(tmp_path, order):
    cube = [AXES[axis] for axis in order], CUBE.transpose(order)
    assert_is_the_truth(write_netcdf(tmp_path / "cube.nc", mapped(radiance=cube)))


@pytest.mark.parametrize(
    "changes",
    [
        {"lat": (["lat"], LAT[::-1]), "radiance": (AXES, CUBE[:, ::-1])},
        {"lon": (["lon"], LON[::-1]), "radiance": (AXES, CUBE[:, :, ::-1])},
        {"lon": (["lon"], LON + 360)},
        {"radiance": (("time", *AXES), CUBE[None])},
        {"radiance": None, "data": (AXES, CUBE)},
        {"radiance_uncertainty": (AXES, 2 * CUBE), "reflectance": (AXES, CUBE / 9), "other": (AXES, -CUBE)},
        {"wavelength": (["wavelength"], CENTRES / 1e3, {"units": "um"})},
        {"wavelength": (["wavelength"], CENTRES / 1e9, {"units": "m"}), "fwhm": (["wavelength"], [9e-9] * 6)},
    ],
)
def test_other_directions_units_and_neighbours(tmp_path, changes):
    assert_is_the_truth(write_netcdf(tmp_path / "cube.nc", mapped(**changes), geotransform=np.arange(6.0)))


@pytest.mark.parametrize(("name", "units"), [("wl", ""), ("central_wavelength", ""), ("band", "nanometers")])
def test_other_names_of_the_wavelengths(tmp_path, name, units):
    changes = {
        "wavelength": None,
        name: (["band"], CENTRES, {"units": units} if units else {}),
        "good_wavelengths": (["band"], np.ones(6)),
        "fwhm": (["band"], np.full(6, 9.0)),
        "radiance": (("band", "lat", "lon"), CUBE),
    }
    assert_is_the_truth(write_netcdf(tmp_path / "cube.h5", mapped(**changes)))


def test_packed_values_with_their_unit_and_fill(tmp_path):
    counts = np.rint((CUBE - 5) / 2e-4).astype("i2")
    packing = {
        "scale_factor": 2e-4,
        "add_offset": 5.0,
        "_FillValue": np.int16([-32768]),
        "units": "W/m2/sr/nm",
    }
    path = write_netcdf(tmp_path / "cube.nc", mapped(radiance=(AXES, counts, packing)), instrument="EMIT")
    acquisition = assert_is_the_truth(path)
    assert (acquisition.sensor, acquisition.radiance_scale) == ("EMIT", 100)
    counts[:, 2, 3] = -32768
    with open_scene(write_netcdf(path, mapped(radiance=(AXES, counts, packing)))) as scene:
        assert np.argwhere(np.isnan(scene.read([0])[0])).tolist() == [[2, 3]]


@pytest.mark.parametrize(("units", "metres"), [("m", 1), ("km", 1000)])
def test_a_projected_grid(tmp_path, units, metres):
    changes = {
        "lat": None,
        "lon": None,
        "y": (["y"], (3.6e6 - 30 * (np.arange(8) + 0.5)) / metres, {"units": units}),
        "x": (["x"], (5e5 + 30 * (np.arange(5) + 0.5)) / metres, {"units": units}),
        "utm": ([], 0, {"crs_wkt": wkt(32613), "GeoTransform": "0 30 0 0 0 -30"}),
        "radiance": (("wavelength", "y", "x"), CUBE, {"grid_mapping": "utm"}),
    }
    assert_is_the_truth(
        write_netcdf(tmp_path / "cube.nc", mapped(**changes)), (5e5, 30, 0, 3.6e6, 0, -30), 32613
    )


@pytest.mark.parametrize("turned", [False, True])
def test_a_swath_keeps_its_detector_columns_and_has_its_angles(tmp_path, turned):
    swath, pixels = Swath((8, 5), 60.0), ("downtrack", "crosstrack")
    lon, lat = swath.lonlat()
    cube = (("crosstrack", "downtrack", "wavelength"), CUBE.T) if turned else (("wavelength", *pixels), CUBE)
    sun = pixels, np.full((8, 5), np.pi / 3), {"units": "radians", "standard_name": "solar_zenith_angle"}
    arrays = mapped(radiance=cube, lon=(pixels[::-1], lon.T), lat=(pixels, lat), theta=sun)
    with open_scene(write_netcdf(tmp_path / "cube.nc", arrays)) as scene:
        np.testing.assert_array_equal(scene.read(range(6)), CUBE)
        assert scene.acquisition.sun_zenith_deg == pytest.approx(60)
        assert_placed(scene.map_lookup(), swath)


def test_every_kind_of_fill_is_no_data(tmp_path):
    cube, fills = CUBE.copy(), {"_FillValue": np.float32([-1]), "missing_value": np.float32([77])}
    cube[:, 0, :3] = -1, 77, -32768
    path = write_netcdf(tmp_path / "cube.nc", mapped(radiance=(AXES, cube, fills)))
    with open_scene(path) as scene, pytest.warns(PlumeScoutWarning, match="32,?768"):
        assert np.argwhere(np.isnan(scene.read([0])[0])).tolist() == [[0, 0], [0, 1], [0, 2]]


def test_emits_observations_merged_into_the_file(tmp_path):
    merged = {
        "observation_bands": (["observation_bands"], np.arange(11)),
        "obs": (("lat", "lon", "observation_bands"), np.tile(observation_bands(), (8, 5, 1))),
    }
    assert assert_is_the_truth(write_netcdf(tmp_path / "cube.nc", mapped(**merged))).sun_zenith_deg == 30


def test_one_of_several_cubes_must_be_named(tmp_path):
    path = write_netcdf(tmp_path / "cube.nc", mapped(radiance_before=(AXES, 2 * CUBE)))
    with pytest.raises(InputError, match=r"several cubes.*NETCDF:"):
        open_scene(path)
    assert_is_the_truth(f'NETCDF:"{path}":radiance')


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"radiance": None, "reflectance": (AXES, CUBE)}, "need at-sensor radiance"),
        ({"radiance": None, "uncertainty": (AXES, CUBE)}, "not radiance"),
        ({"radiance": (("time", *AXES), [CUBE, CUBE])}, "several scenes"),
        ({"lat": (["lat"], LAT[[0, 2, 1, 3, 4, 5, 6, 7]])}, "not evenly spaced"),
        ({"wavelength": (["wavelength"], np.arange(6))}, "no wavelengths"),
    ],
)
def test_what_is_no_radiance_cube_is_refused_with_the_cause(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        open_scene(write_netcdf(tmp_path / "cube.nc", mapped(**changes)))


def test_missing_widths_are_estimated(tmp_path):
    with pytest.warns(PlumeScoutWarning, match="no FWHM"):
        open_scene(write_netcdf(tmp_path / "cube.nc", mapped(fwhm=None))).close()


def test_netcdf_3_is_read_as_gdal_reads_it_unless_it_is_cut_short(tmp_path):
    path = tmp_path / "cube.nc"
    arrays = mapped(lat=(["lat"], LAT[::-1], {"units": "degrees_north"}), radiance=(AXES, CUBE[:, ::-1]))
    with netcdf_file(path, "w") as file:
        for axis, size in zip(AXES, CUBE.shape):
            file.createDimension(axis, size)
        for name, (axes, values, *_) in arrays.items():
            file.createVariable(name, values.dtype, axes)[:] = values
    assert_is_the_truth(path, gdal.Open(str(path)).GetGeoTransform())
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="cut short"):
        open_scene(path)


def test_plain_hdf5_is_matched_by_length(tmp_path):
    with h5py.File(tmp_path / "cube.h5", "w") as file:
        file["data/cube"], file["meta/wavelengths"], file["meta/fwhm"] = (
            CUBE.transpose(1, 2, 0),
            CENTRES,
            [9] * 6,
        )
    with open_scene(tmp_path / "cube.h5") as scene:
        np.testing.assert_array_equal(scene.read(range(6)), CUBE)
