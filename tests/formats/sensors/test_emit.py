import re

import h5py
import numpy as np
import pytest
from osgeo import gdal

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.formats.opening import open_scene
from support.hdf_products import write_emit, write_emit_mask
from support.swaths import Swath, assert_placed

SHAPE = (24, 20)
pytestmark = pytest.mark.usefixtures("library")


@pytest.fixture
def emit(tmp_path):
    return write_emit(tmp_path, SHAPE)


def companion(product, kind):
    return next(product.path.parent.glob(f"*_{kind}_*"))


def test_real_companions_give_angles_and_flags(tmp_path, data):
    with open_scene(write_emit(tmp_path, crops=data / "emit").path) as scene:
        acquisition = scene.acquisition
        assert acquisition.view_zenith_deg == pytest.approx(9.084, abs=0.01)
        assert acquisition.earth_sun_au == pytest.approx(1.01046, abs=1e-4)
        assert acquisition.time == "2022-08-27T06:07:53Z"
        # The aggregate flag is set on 21 of this clear desert's pixels.
        assert not scene.provider_mask("cloud").any()
        assert scene.provider_mask("water").shape == (200, 200)
        assert scene.map_lookup().grid.shape == (318, 354)


def test_the_layer_that_qgis_makes_of_the_file_opens_as_the_file(emit):
    listed = [source for source, _ in gdal.Open(str(emit.path)).GetSubDatasets()]
    assert f'NETCDF:"{emit.path}":radiance' in listed
    for source in (*listed, f'HDF5:"{emit.path}"://radiance', f"NETCDF:{emit.path}:radiance"):
        with open_scene(source) as scene:
            np.testing.assert_array_equal(scene.read([250])[0], emit.cube.read()[250])


@pytest.mark.parametrize("name", ["scene.nc", "scene.h5", "scene"])
def test_a_renamed_file_is_known_by_its_content(emit, name):
    with open_scene(emit.path.rename(emit.path.with_name(name))) as scene:
        assert (scene.format_name, scene.acquisition.sun_zenith_deg) == ("EMIT L1B", None)
        assert scene.map_lookup().grid.epsg == 4326
        np.testing.assert_array_equal(scene.read([250])[0], emit.cube.read()[250])


@pytest.mark.parametrize("kind", ["OBS", "MASK"])
def test_a_companion_leads_to_the_radiance_or_names_it(emit, kind):
    with open_scene(companion(emit, kind)) as scene:
        assert scene.path == emit.path
    emit.path.unlink()
    with pytest.raises(InputError, match=r"no radiance.*EMIT_L1B_RAD"):
        open_scene(companion(emit, kind))


def test_another_granules_companions_are_not_used(emit):
    obs = companion(emit, "OBS")
    obs.rename(obs.with_name(obs.name.replace("060753", "060805")))
    with open_scene(emit.path) as scene:
        assert scene.acquisition.sun_zenith_deg is None


def test_either_glt_fill_value_gives_the_same_map(tmp_path):
    sources = []
    for fill in (0, -9999):
        with open_scene(write_emit(tmp_path, SHAPE, glt_fill=fill).path) as scene:
            sources.append(scene.map_lookup().source)
    np.testing.assert_array_equal(*sources)
    assert 0.3 < np.mean(sources[0] < 0) < 0.7


def test_only_the_narrow_flags_of_the_newest_mask_count(emit):
    mask = np.zeros((*SHAPE, 8))
    mask[np.arange(8), 0, np.arange(8)] = 1
    mask[-1] = -9999
    write_emit_mask(emit.path.parent, mask, version="002")
    with open_scene(emit.path) as scene:
        assert np.argwhere(scene.provider_mask("cloud")).tolist() == [[0, 0], [3, 0]]
        assert np.argwhere(scene.provider_mask("water")).tolist() == [[2, 0]]


def test_damaged_companions_are_done_without_and_named(emit):
    obs = companion(emit, "OBS")
    obs.write_bytes(obs.read_bytes()[:3000])
    write_emit_mask(emit.path.parent, np.ones((5, 5, 8)))
    with pytest.warns(PlumeScoutWarning, match="angles.*OBS.*cut short"):
        scene = open_scene(emit.path)
    with scene, pytest.warns(PlumeScoutWarning, match="flags.*MASK.*size"):
        assert scene.provider_mask("cloud") is None


def test_fill_is_no_data(emit):
    with h5py.File(emit.path, "r+") as file:
        file["radiance"][3:5] = -9999
    with open_scene(emit.path) as scene:
        assert np.flatnonzero(np.isnan(scene.read([10, 250])).any(axis=(0, 2))).tolist() == [3, 4]


@pytest.mark.parametrize("fault", ["cropped", "around the globe"])
def test_latitudes_and_longitudes_stand_in_for_a_useless_glt(emit, fault, recwarn):
    swath = Swath(SHAPE, 60.0, centre_lonlat=(-179.999, 10.0))
    with h5py.File(emit.path, "r+") as file:
        location = file["location"]
        location["lon"][:], location["lat"][:] = swath.lonlat()
        if fault == "cropped":
            location["glt_y"][:] = 2 * location["glt_y"][:]
        else:
            for name in ("glt_x", "glt_y"):
                location[name].dims[0].detach_scale(file["ortho_y"])
                location[name].dims[1].detach_scale(file["ortho_x"])
                del location[name]
                location.create_dataset(name, (30, 663_000), "i4", compression="gzip")
    with open_scene(emit.path) as scene:
        lookup = scene.map_lookup()
    assert any("GLT" in str(each.message) for each in recwarn) == (fault == "cropped")
    assert_placed(lookup, swath)


def test_sensor_geometry_on_request(emit, run, tmp_path):
    assert run("filter", emit.path, "-o", tmp_path / "raw.tif", "--method", "mf", "--sensor-geometry")[0] == 0
    output = gdal.Open(str(tmp_path / "raw.tif"))
    assert output.GetGeoTransform(can_return_null=True) is None
    assert output.ReadAsArray().shape == SHAPE
    assert output.ReadAsArray()[emit.cube.plume_pixel] > 1500


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def scrambled(path):
    with h5py.File(path) as file:
        chunk = file["radiance"].id.get_chunk_info(0)
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset + 100)
        file.write(bytes(2000))


def edited(change):
    def edit(path):
        with h5py.File(path, "r+") as file:
            change(file)

    return edit


def oversized(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("radiance", (2_000_000, 2_000_000, 285), "f4", chunks=(1, 100, 285))
        file.create_group("sensor_band_parameters")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (cut, "cut short"),
        (scrambled, "/radiance cannot be read"),
        (oversized, "2,?000,?000"),
        (lambda path: path.write_bytes(path.read_bytes()[:8]), "damaged"),
        (edited(lambda file: file.move("radiance", "reflectance")), "need at-sensor radiance"),
        (
            edited(lambda file: file.move("sensor_band_parameters/fwhm", "x")),
            "no /sensor_band_parameters/fwhm",
        ),
        (edited(lambda file: file["sensor_band_parameters/fwhm"].write_direct(np.zeros(285))), "impossible"),
        (edited(lambda file: file.attrs.create("geotransform", [1.0, 2.0])), "geotransform"),
    ],
)
def test_a_damaged_file_is_refused_in_one_line(tmp_path, run, damage, cause):
    product = write_emit(tmp_path, SHAPE, chunks=(24, 20, 285))
    damage(product.path)
    code, _, errors = run("filter", product.path, "-o", tmp_path / "out.tif", "--method", "mf")
    assert code == 2
    assert re.search(cause, errors.strip().splitlines()[-1])
    assert not (tmp_path / "out.tif").exists()


def test_closing_releases_the_file(emit):
    with open_scene(emit.path) as scene:
        scene.read([1])
    # HDF5 locks a file for as long as anything in it is open.
    with h5py.File(emit.path, "r+") as file:
        assert file["radiance"].shape[:2] == scene.grid.shape
