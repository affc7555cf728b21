"""Fill, useless bands, dead elements and offsets, on a simulated scene with a plume."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plumescout.core.errors import InputError
from plumescout.core.feedback import Listener, listening, recorded_warnings
from plumescout.core.simulation.plume import inject_plume
from plumescout.core.simulation.scene import simulate_scene
from plumescout.formats.opening import open_scene
from plumescout.formats.scene import ALL
from plumescout.pipeline.enhance.job import enhance
from plumescout.pipeline.enhance.settings import FilterSettings
from plumescout.pipeline.inputs.bands import BandSettings, choose_bands
from plumescout.pipeline.inputs.colours import colour_bands, read_rgb
from plumescout.pipeline.inputs.source import SceneSource
from plumescout.pipeline.inputs.survey import good_bands
from plumescout.pipeline.prepare.importing import ImportSettings, import_scene
from plumescout.pipeline.prepare.selecting import SelectSettings, select_scene_bands
from support.rasters import envi_list, no_warnings, read_all, write_envi, write_geotiff

CENTRES = np.r_[460.0, 550, 560, 640, np.arange(2105.0, 2460, 10)]
FWHM = np.full(len(CENTRES), 10.0)
ROWS, COLS = np.indices((300, 24))
PLUME = (abs(ROWS - 150) < 4) & (abs(COLS - 12) < 4)
STRONG = int(np.abs(CENTRES - 2345).argmin())
TILED = ["TILED=YES", "BLOCKXSIZE=32", "BLOCKYSIZE=32"]


class Quiet(Listener):
    def warn(self, message):
        pass


@pytest.fixture(scope="module")
def clean():
    ground = simulate_scene(CENTRES, FWHM, PLUME.shape, seed=3)
    return 1000 * inject_plume(ground, CENTRES, FWHM, 3000.0 * PLUME)


@pytest.fixture
def cube(clean):
    return clean.copy()


@pytest.fixture
def said():
    with listening(Quiet()), recorded_warnings() as messages:
        yield messages


@pytest.fixture
def opened(tmp_path):
    def opened(cube, centres=CENTRES, **items):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.img"
        return open_scene(write_envi(path, cube, centres, np.full(len(centres), 10.0), **items))

    return opened


def filtered(scene, method="mf", **settings):
    return enhance(scene, FilterSettings(method=method, **settings)).values


def test_a_clean_scene_is_read_as_it_is(opened, cube):
    with no_warnings():
        scene = opened(cube)
        choose_bands(scene, BandSettings())
        assert_array_equal(SceneSource(scene, good_bands(scene)).read(ALL, ALL), cube)


def test_real_scenes_are_read_as_they_are(data):
    for path in [
        *data.glob("full-spectrum/*.hdr"),
        *data.glob("aviris-ng/*rdn*.hdr"),
        *data.glob("emit/*.hdr"),
    ]:
        with no_warnings(), open_scene(path) as scene:
            choose_bands(scene, BandSettings())
            assert_array_equal(SceneSource(scene, good_bands(scene)).read(ALL, ALL), read_all(scene))


@pytest.mark.parametrize("fill", [65535, 55537, 32767, 4095, -1, -50, -32768, 9.96921e36, -3.4028235e38])
def test_fill_that_is_declared_wrongly(opened, cube, said, fill):
    gains = np.linspace(1, 2, len(cube), dtype="f4")
    expected = cube * gains[:, None, None]
    cube[:, :9], expected[:, :9] = fill, np.nan
    scene = opened(cube, data_ignore_value=-9999, data_gain_values=envi_list(gains))
    assert_allclose(read_all(scene), expected, rtol=1e-6)
    assert np.isnan(scene.read([STRONG])[0, :9]).all()
    assert len(said) == 1 and f"holds {np.float32(fill):.7g} without" in said[0]


def test_neither_saturation_nor_dark_water_is_fill(opened, cube):
    cube[:, 8, 8] = 2
    cube[4:20, 5, 5] = 65535
    with no_warnings():
        assert_array_equal(opened(cube).read(range(4, 20)), cube[4:20])


USELESS = {
    "empty": (np.where(ROWS < 0, 1, -9999), "are empty"),
    "zero": (0 * ROWS, "one value"),
    "constant": (0 * ROWS + 65535, "one value"),
    "latitude": (32 + ROWS * 1e-4, "not look like radiance"),
    "height": (900 + 300 * np.sin(ROWS / 3) * np.cos(COLS / 2), "not look like radiance"),
}


@pytest.mark.parametrize("fault", USELESS)
def test_a_useless_band_is_left_out(opened, cube, said, fault):
    without = filtered(opened(np.delete(cube, STRONG, 0), np.delete(CENTRES, STRONG)))
    cube[STRONG], cause = USELESS[fault]
    assert_array_equal(filtered(opened(cube, data_ignore_value=-9999)), without)
    assert len(said) == 1 and cause in said[0] and "2345 nm" in said[0]


@pytest.mark.parametrize("missing", [np.nan, 0])
def test_a_nearly_empty_band_of_a_tiled_file(tmp_path, cube, said, missing):
    cube[STRONG, 2:] = missing
    with open_scene(write_geotiff(tmp_path / "a.tif", cube, CENTRES, FWHM, TILED)) as scene:
        assert np.setdiff1d(range(len(cube)), good_bands(scene)).tolist() == [STRONG]


def test_no_infrared_data_is_named_as_the_cause(opened, cube, said):
    cube[4:] = np.nan
    with pytest.raises(InputError, match="no usable bands near 2300 nm"):
        filtered(opened(cube))
    assert "are empty" in said[0]


def test_colours_and_imports_pass_over_an_empty_band(tmp_path, opened, cube, said):
    cube[[1, STRONG]] = np.nan
    scene = opened(cube)
    assert colour_bands(scene) == [3, 2, 0]
    imported = open_scene(import_scene(scene.path, tmp_path / "imported.img", ImportSettings()))
    assert np.flatnonzero(~imported.bands.good).tolist() == [1, STRONG]


@pytest.mark.parametrize("method", ["mf", "mag1c"])
@pytest.mark.parametrize("value", [np.nan, 0, 65535])
def test_dead_elements_cost_neither_pixels_nor_gas(opened, cube, said, method, value):
    whole = filtered(opened(cube), method)
    cube[[STRONG, STRONG - 5, 9], :, [12, 12, 10]] = value
    mended = filtered(opened(cube), method)
    assert np.isfinite(mended).all()
    for column in (10, 12):
        assert mended[147:154, column].mean() == pytest.approx(whole[147:154, column].mean(), rel=0.1)
    assert any("dead detector elements" in message and "2345 nm" in message for message in said)


def test_a_mended_value_is_the_same_in_any_window_and_near_the_truth(opened, cube, clean, said):
    dead = np.random.default_rng(0).random((len(cube), 1, cube.shape[2])) < 0.06
    source = SceneSource(opened(np.where(dead, np.nan, cube)), range(4, len(cube)))
    whole = source.read(ALL, ALL)
    assert_allclose(source.read(slice(40, 90), slice(5, 20)), whole[:, 40:90, 5:20], rtol=1e-6)
    errors = (whole / clean[4:] - 1)[np.broadcast_to(dead[4:], whole.shape)]
    assert np.median(np.abs(errors)) < 0.03


def test_a_hole_in_a_visible_band_costs_no_pixel_and_a_stray_one_in_the_infrared_only_its_own(opened, cube):
    cube[:4, 100:120], cube[STRONG, 7, 7], cube[:, 9, 9] = np.nan, np.nan, np.nan
    with no_warnings():
        values = SceneSource(opened(cube), range(len(cube))).read(ALL, ALL)
    assert np.argwhere(np.isnan(values).any(axis=0)).tolist() == [[7, 7], [9, 9]]


def test_a_dead_element_leaves_no_stripe_in_the_colours(opened, cube, clean):
    cube[1, :, 5] = np.nan
    assert np.median(np.abs(read_rgb(opened(cube))[1, :, 5] / clean[1, :, 5] - 1)) < 0.1


@pytest.mark.parametrize("offset", [5000, -32768])
def test_an_offset_is_warned_of_and_can_be_given(tmp_path, opened, cube, said, offset):
    right, scene = filtered(opened(cube)), opened(cube + offset)
    filtered(scene)
    assert len(said) == 1 and "--radiance-offset" in said[0]
    assert float(said.pop().split("about ")[1].split(":")[0]) == pytest.approx(offset, rel=0.02)
    assert_allclose(filtered(scene, radiance_offset=offset), right, atol=5)
    settings = SelectSettings(bands=10, radiance_offset=offset)
    chosen = open_scene(select_scene_bands(scene.path, tmp_path / "chosen.img", settings))
    assert_allclose(read_all(chosen), cube[np.searchsorted(CENTRES, chosen.bands.centres_nm)], atol=0.01)
    filtered(scene, radiance_offset=0)
    assert not said


@pytest.mark.parametrize("first", [0, 4])
@pytest.mark.parametrize("scale", [1, 100, 10_000])
def test_reflectance_with_fractions(opened, cube, said, scale, first):
    cube *= 0.3 * scale / cube.mean(axis=(1, 2), keepdims=True)
    choose_bands(opened(cube[first:], CENTRES[first:]), BandSettings())
    assert len(said) == 1 and "looks like reflectance" in said[0]
