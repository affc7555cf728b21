import h5py
import numpy as np
import pytest

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.core.simulation import inject_plume, sensor_bands, simulate_scene
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.opening import open_scene
from plumescout.formats.raster.cube_io import write_cube
from plumescout.formats.raster.layer_io import read_layer
from plumescout.formats.scene import Acquisition, Bands
from plumescout.pipeline.inputs.screens import Screening, ScreenSettings, screen_scene
from plumescout.pipeline.inputs.source import SceneSource
from support.hdf_products import write_emit, write_emit_mask

CENTRES, FWHM = (values[np.r_[11, 23, 35, 235:284]] for values in sensor_bands("emit"))
SHAPE = (80, 80)
KNOWN = Acquisition("EMIT", 1.0, sun_zenith_deg=30.0)
CLOUD, ROOF, LAKE, FLARE = np.s_[5:20, 5:25], np.s_[30:33, 5:25], np.s_[50:, :30], np.s_[40:42, 60:62]


def screened(scene, **options):
    bands = np.flatnonzero((scene.bands.centres_nm > 2122) & (scene.bands.centres_nm < 2488)).tolist()
    return screen_scene(scene, ScreenSettings(**{"screen": True, **options}), SceneSource(scene, bands, 64))


def scene_of(cube, acquisition=KNOWN):
    return ArrayScene(cube, Bands(CENTRES, FWHM, np.ones(len(CENTRES), bool)), acquisition=acquisition)


def region(*windows, margin=0):
    mask = np.zeros(SHAPE, bool)
    for window in windows:
        mask[
            tuple(
                slice(each.start and each.start - margin, each.stop and each.stop + margin) for each in window
            )
        ] = 1
    return mask


@pytest.fixture(scope="module")
def desert():
    return simulate_scene(CENTRES, FWHM, SHAPE, seed=3, land_cover="desert")


@pytest.fixture
def cube(desert):
    """Desert with a cloud, a white roof, a lake, a flare, a very strong plume and a margin of fill."""
    cube = inject_plume(desert, CENTRES, FWHM, 50_000.0 * region(np.s_[10:25, 50:70]))
    spectrum = desert.mean(axis=(1, 2))
    white = np.where(CENTRES < 1000, 38.0, spectrum * 0.8 / spectrum[5])[:, None]
    cube[:, region(CLOUD)] = cube[:, region(ROOF)] = white
    cube[3:, region(LAKE)] *= 0.01
    cube[3:, region(FLARE)] += 20.0 * np.array([1, 1.1, 1.2, 1.3])
    cube[:, :, 75:] = np.nan
    return cube


@pytest.mark.parametrize(
    ("factor", "acquisition"),
    [
        (1.0, KNOWN),
        (10.0, Acquisition("PRISMA", 0.1)),
        (np.pi / np.cos(np.radians(30)), Acquisition("EMIT", 1.0, sun_normalised=True)),
    ],
)
def test_each_screen_takes_its_own_pixels_in_any_known_unit(cube, factor, acquisition):
    result = screened(scene_of(cube * np.float32(factor), acquisition))
    assert np.array_equal(~result.clear, region(CLOUD, FLARE, margin=1) | region(LAKE))
    assert np.array_equal(result.cloud, region(CLOUD, margin=1))
    assert result.counts == {"saturated": 0, "flare": 16, "cloud": 17 * 22, "dark": 900}


def test_unknown_units_still_find_water_and_flares(cube):
    result = screened(scene_of(cube * 737, Acquisition()))
    assert np.array_equal(~result.clear, region(FLARE, margin=1) | region(LAKE))
    assert "cloud" not in result.counts


def test_a_large_saturated_patch_does_not_make_the_ground_look_dark(desert):
    counts = np.rint(desert * 400)
    counts[:, region(CLOUD)] = 65535
    assert np.array_equal(~screened(scene_of(counts, Acquisition())).clear, region(CLOUD))


def test_zero_fill_is_not_dark_and_a_large_cube_gives_the_same_result(cube, monkeypatch):
    cube[:, :, 70:] = 0
    cube[np.r_[3:12, 35:45], 60, :5] = 0
    small = screened(scene_of(cube))
    monkeypatch.setattr("plumescout.pipeline.inputs.screens._SMALL_CUBE_VALUES", 0)
    large = screened(scene_of(cube))
    assert small.counts["dark"] == 900
    assert np.array_equal(small.clear, large.clear)


def test_screens_can_be_turned_off(cube):
    scene = scene_of(cube)
    assert vars(screened(scene, screen=False)) == vars(Screening())
    assert np.array_equal(~screened(scene, screen_cloud=False, screen_flare=False).clear, region(LAKE))


def test_losing_most_of_the_scene_warns_and_losing_all_stops(desert):
    with pytest.raises(InputError, match=r"no pixel.*--no-screen"):
        screened(scene_of(desert / 1000))
    with pytest.warns(PlumeScoutWarning, match="4,000 of 6,400.*most of the scene"):
        screened(scene_of(np.where(np.arange(80) < 50, desert / 1000, desert)))


def test_a_clear_scene_costs_a_few_rows_of_one_more_band(desert):
    scene, rows_read = scene_of(desert), []
    read = scene.read
    scene.read = lambda bands, *window: rows_read.append((bands, window)) or read(bands, *window)
    assert screened(scene).clear is None
    visible = [len(range(80)[window[0]]) for bands, window in rows_read if min(bands) < 3]
    assert sum(visible) == 80 // 5


def test_providers_flags_replace_the_cloud_rule_except_on_bright_ground(tmp_path, data):
    product, mask = write_emit(tmp_path, (30, 30)), np.zeros((30, 30, 8))
    mask[2:4, :, 0] = mask[20, :, 2] = 1
    mask[10:, :, 4] = mask[10:, :, 7] = 1
    write_emit_mask(tmp_path, mask)
    with open_scene(data / "emit" / "emit_radiance_crop") as real, h5py.File(product.path, "r+") as file:
        file["radiance"][3] = np.outer(np.linspace(1.05, 1.15, 30), real.read(range(285))[:, 12, 10])
    with open_scene(product.path) as scene:
        result = screened(scene)
    assert np.flatnonzero(~result.clear.all(axis=1)).tolist() == [2, 20]


def test_screened_pixels_do_not_become_plumes_or_bias_the_land(cube, desert, run, tmp_path):
    trouble, plume = region(CLOUD, LAKE, FLARE), region(np.s_[60:66, 50:56])

    def filtered(ground, *words):
        values = inject_plume(ground, CENTRES, FWHM, 3000.0 * plume)
        scene, output = scene_of(values), tmp_path / "out.img"
        write_cube(tmp_path / "scene.img", lambda rows: values[:, rows], scene.grid, scene.bands, KNOWN, {})
        code, _, log = run("filter", tmp_path / "scene.img", "-o", output, "--method", "mag1c-tile", *words)
        assert code == 0
        return read_layer(output).values, log

    troubled = np.where(trouble, cube, desert)
    ppm_m, log = filtered(troubled, "--screen", "-v")
    assert "flare 16, cloud 374, dark 900" in log
    assert np.isnan(ppm_m[trouble]).all()
    land_alone = filtered(np.where(np.isnan(ppm_m), np.float32("nan"), desert))[0]
    np.testing.assert_allclose(ppm_m, land_alone, atol=1)
    assert np.nanmax(np.abs(filtered(troubled)[0] - land_alone)) > 100


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("backgrounds/airport-1.img", 0),
        ("backgrounds/airport-2.img", 5),
        ("backgrounds/indian-pines.img", 5),
        ("backgrounds/urban-4.img", 40),
        ("emit/emit_radiance_crop", 0),
        ("starcop/ang20191019t175004_r8192_c256_w512_h512", 0),
        ("starcop/ang20190927t153023_r7101_c126_w151_h151", 20),
    ],
)
def test_real_desert_roofs_and_well_pads_stay(data, name, most):
    with open_scene(data / name) as scene:
        assert sum(screened(scene).counts.values()) <= most


def test_real_water_goes_and_its_shore_stays(data):
    with open_scene(data / "backgrounds/beach-2.img") as scene, pytest.warns(PlumeScoutWarning, match="most"):
        clear = screened(scene).clear
    assert not clear[:60, 70:].any()
    assert clear[:30, :3].all()
