"""EMIT's collections, and its files as NASA's tools rewrite them."""

import sys

import h5py
import numpy as np
import pytest

from plumescout.core.errors import PlumeScoutWarning
from plumescout.formats.opening import open_scene
from plumescout.formats.sensors import hdf_libraries
from plumescout.formats.sensors.downloads import Folder
from support.aviris_products import listed, write_envi
from support.hdf_products import EMIT_MASK_BANDS, observation_bands, write_emit, write_emit_mask, write_netcdf
from support.swaths import orthorectified

pytestmark = pytest.mark.usefixtures("library")

SHAPE = (24, 20)
PIXELS = ("downtrack", "crosstrack")
NEW_MASK_BANDS = [
    "Cloud Flag", "Cirrus Flag", "Water Flag", "Dilated Cloud Flag",
    "SpecTf-Cloud Probability", "SpecTf-Cloud Flag", "SpecTf-Buffer Distance",
]  # fmt: skip


def scenes_in(path):
    folder = Folder(path)
    found = {folder.scene_of(name) for name in folder.names if folder.looks_like_data(name)} - {None}
    return {scene.name: {each.name for each in folder.files_of(scene)} for scene in found}


def write_cube(path, name, values, names=()):
    bands = {f"sensor_band_parameters/{name}_bands": (["bands"], np.array(names, h5py.string_dtype()))}
    return write_netcdf(path, {name: ((*PIXELS, "bands"), values.astype("f4")), **(bands if names else {})})


@pytest.fixture
def second(tmp_path):
    """Radiance of collection 2, beside the whole of collection 1."""
    first = write_emit(tmp_path, SHAPE).path
    path = tmp_path / "EMIT_L1B_RAD_002_20220827T060753.nc"
    path.write_bytes(first.read_bytes())
    return first, path


def test_each_collection_has_its_own_companions(second, tmp_path):
    obs = np.tile(observation_bands(), (*SHAPE, 1))
    obs[..., 4] = 60
    mask = np.zeros((*SHAPE, 7))
    mask[np.arange(7), 0, np.arange(7)] = 1
    added = [
        write_cube(tmp_path / "EMIT_L1B_OBS_002_20220827T060753.nc", "obs", obs),
        write_cube(tmp_path / "EMIT_L2A_MASK_003_20220827T060753.nc", "mask", mask, NEW_MASK_BANDS),
    ]
    for path, sun, clouds in zip(second, (30, 60), ([], [0, 5])):
        with open_scene(path) as scene:
            assert scene.acquisition.sun_zenith_deg == sun
            assert scene.acquisition.sensor_height_km == pytest.approx(400 * np.cos(np.radians(8)))
            assert np.nonzero(scene.provider_mask("cloud"))[0].tolist() == clouds
    with open_scene(added[1]) as scene:
        assert scene.path == second[1]
    found = scenes_in(tmp_path)
    assert set(found) == {path.name for path in second}
    assert {path.name for path in added} <= found[second[1].name]


def test_a_companion_of_another_collection_is_named_and_not_used(second):
    with pytest.warns(PlumeScoutWarning, match="OBS_001.*another collection"), open_scene(second[1]) as scene:
        assert scene.acquisition.sun_zenith_deg is None


class Conversion:
    """An original product, and an empty folder to convert it into."""

    def __init__(self, folder):
        self.original = write_emit(folder, SHAPE)
        self.folder = folder / "converted"
        self.folder.mkdir()
        with h5py.File(self.original.path) as file:
            self.location = {name: values[:] for name, values in file["location"].items()}
            self.transform = t = file.attrs["geotransform"]
        self.glt = np.array([self.location["glt_x"], self.location["glt_y"]])
        self.on_map = {"map_info": f"{{Geographic Lat/Lon, 1, 1, {t[0]}, {t[3]}, {t[1]}, {-t[5]}, WGS-84}}"}
        self.mask = np.zeros((8, *SHAPE), "f4")
        self.mask[0, 5:9, 3:6] = 1
        with open_scene(self.original.path) as scene:
            self.lookup = scene.map_lookup()

    def named(self, kind, ending):
        level = "L2A" if kind == "MASK" else "L1B"
        return self.folder / f"EMIT_{level}_{kind}_001_20220827T060753_9999999_999{ending}"

    def envi(self, kind, ending, values, mapped, **fields):
        # NASA's converter leaves zeros around the swath, and does not declare them.
        values = orthorectified(values, self.glt, 0) if mapped else values
        write_envi(self.named(kind, ending), values, **fields, **(self.on_map if mapped else {}))
        return self.named(kind, ending)

    def radiance(self, mapped):
        cube = self.original.cube
        table = {"wavelength": listed(cube.centres_nm), "fwhm": listed(cube.fwhm_nm)}
        return self.envi("RAD", "_radiance", cube.read(), mapped, **table)


@pytest.fixture
def converted(tmp_path):
    return Conversion(tmp_path)


@pytest.mark.parametrize("mapped", [False, True])
def test_envi_has_its_angles_flags_and_geometry_beside_it(converted, mapped):
    path = converted.radiance(mapped)
    obs = converted.envi("OBS", "_obs.img", np.tile(observation_bands(), (*SHAPE[::-1], 1)).T, mapped)
    converted.envi("MASK", "_mask", converted.mask, mapped, mask_bands=listed(EMIT_MASK_BANDS))
    converted.envi("MASK", "_band_mask", np.ones((36, *SHAPE), "f4"), mapped)
    write_envi(converted.named("RAD", "_glt.img"), converted.glt, **converted.on_map)
    for picked in (path, obs, converted.named("RAD", "_glt.img")):
        with open_scene(picked) as scene:
            assert scene.path == path
    with open_scene(path) as scene:
        found, cloud = scene.acquisition, converted.mask[0] == 1
        assert (found.sensor, found.radiance_scale, found.time) == ("EMIT", 1, "2022-08-27T06:07:53Z")
        assert (found.sun_zenith_deg, found.view_zenith_deg) == (30, 8)
        if mapped:
            np.testing.assert_array_equal(scene.detectors().column, converted.glt[0] - 1)
            cloud = converted.lookup.place(cloud, False)
        else:
            np.testing.assert_array_equal(scene.map_lookup().source, converted.lookup.source)
            assert scene.map_lookup().grid.overlays(converted.lookup.grid)
        np.testing.assert_array_equal(scene.provider_mask("cloud"), cloud)
    assert scenes_in(converted.folder) == {path.name: {each.name for each in converted.folder.iterdir()}}


@pytest.mark.parametrize("mapped", [False, True])
def test_envi_beside_the_original_files_uses_those(converted, tmp_path, mapped):
    converted.folder = tmp_path
    write_emit_mask(tmp_path, converted.mask.transpose(1, 2, 0))
    with open_scene(converted.radiance(mapped)) as scene:
        assert scene.acquisition.sun_zenith_deg == 30
        cloud = scene.provider_mask("cloud")
        cloud = cloud if mapped else scene.map_lookup().place(cloud, False)
    np.testing.assert_array_equal(cloud, converted.lookup.place(converted.mask[0] == 1, False))


def test_envi_still_opens_where_nothing_can_read_the_files_beside_it(converted, tmp_path, monkeypatch):
    converted.folder = tmp_path
    monkeypatch.setattr(hdf_libraries, "has_gdal", lambda: False)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.warns(PlumeScoutWarning, match="angles.*h5py"), open_scene(converted.radiance(True)) as scene:
        assert scene.acquisition.sun_zenith_deg is None


def test_a_table_of_another_swath_is_named(converted):
    write_envi(converted.named("RAD", "_glt"), 2 * converted.glt, **converted.on_map)
    with (
        open_scene(converted.radiance(False)) as scene,
        pytest.warns(PlumeScoutWarning, match="does not fit"),
    ):
        assert scene.map_lookup() is None


def test_flat_netcdf_keeps_nasas_grid_and_finds_its_flat_angles(converted):
    cube, location = converted.original.cube, converted.location
    arrays = {
        "wavelengths": (["wavelengths"], cube.centres_nm),
        "fwhm": (["wavelengths"], cube.fwhm_nm),
        "radiance": ((*PIXELS, "wavelengths"), cube.read().transpose(1, 2, 0)),
        **{name: (PIXELS, location[name]) for name in ("lon", "lat")},
        # xarray turns the table's fill into NaN.
        **{
            f"glt_{x}": (("ortho_y", "ortho_x"), np.where(t > 0, t, np.nan))
            for x, t in zip("xy", converted.glt)
        },
    }
    write_cube(converted.named("OBS", "_flat.nc"), "obs", np.tile(observation_bands(), (*SHAPE, 1)))
    path = write_netcdf(converted.named("RAD", "_flat.nc"), arrays, geotransform=converted.transform)
    with open_scene(path) as scene:
        assert scene.acquisition.sun_zenith_deg == 30
        np.testing.assert_array_equal(scene.map_lookup().source, converted.lookup.source)
