import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plumescout.core.bands import select_bands
from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.core.target import methane_target
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.opening import open_scene
from plumescout.formats.scene import Bands
from plumescout.pipeline.inputs.bands import STRATEGIES, BandSettings, choose_bands
from plumescout.pipeline.inputs.colours import read_rgb
from support.rasters import no_warnings, radiance

CENTRES = np.arange(381.0, 2500, 7.4)


def scene_of(centres=CENTRES, good=True, cube=None):
    bands = Bands(centres, np.full(len(centres), 8.6), np.broadcast_to(good, len(centres)))
    return ArrayScene(radiance(centres=centres) if cube is None else cube, bands)


def between(low, high):
    return np.flatnonzero((low <= CENTRES) & (high >= CENTRES)).tolist()


def choose(scene=None, **settings):
    return choose_bands(scene or scene_of(), BandSettings(**settings))


def test_by_default_every_good_band_of_the_window():
    good = np.arange(len(CENTRES)) != 250
    with no_warnings():
        choice = choose(scene_of(good=good))
    assert choice.indices == [band for band in between(2122, 2488) if band != 250]
    assert_allclose(choice.target, methane_target(choice.centres_nm, 8.6), rtol=1e-12)
    assert choice.is_methane


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_strategy_is_the_cores_whatever_the_band_order(strategy):
    expected = select_bands(CENTRES, methane_target(CENTRES, 8.6), 20, strategy)
    order = np.random.default_rng(0).permutation(len(CENTRES))
    assert choose(bands=20, strategy=strategy).indices == list(expected)
    assert order[choose(scene_of(CENTRES[order]), bands=20, strategy=strategy).indices].tolist() == list(
        expected
    )


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_given_window_replaces_the_default(strategy):
    assert choose(window_min=1600, window_max=1750).indices == between(1600, 1750)
    assert choose(window_min=2300).indices == between(2300, 2488)
    chosen = choose(window_min=1710, window_max=1790, bands=5, strategy=strategy).indices
    assert len(chosen) == 5
    assert set(chosen) < set(between(1710, 1790))


def test_more_bands_than_exist():
    with pytest.warns(PlumeScoutWarning, match="500 bands were asked for"):
        assert choose(bands=500).indices == between(1570, 1700) + between(2000, 2490)


def test_the_starcop_tile_uses_all_five_infrared_bands(data):
    scene = open_scene(next(data.glob("starcop/ang201909*")))
    with pytest.warns(PlumeScoutWarning, match="only 3 good bands"):
        assert choose(scene).centres_nm.tolist() == [2004, 2109, 2310, 2350, 2360]
    assert_array_equal(read_rgb(scene), scene.read([2, 1, 0]))


def test_overlapping_spectrometers(data):
    scene = open_scene(data / "backgrounds/indian-pines.img")
    assert (np.diff(scene.bands.centres_nm) < 0).any()
    choice = choose(scene, window_min=400, window_max=2500)
    assert (np.diff(choice.centres_nm) >= 0).all()
    assert_array_equal(choice.centres_nm, scene.bands.centres_nm[choice.indices])


def test_only_the_weak_window_works_with_a_warning():
    with pytest.warns(PlumeScoutWarning, match="no bands near 2300 nm"):
        assert choose(scene_of(CENTRES[CENTRES < 1750])).indices == between(1570, 1750)


@pytest.mark.parametrize(
    ("scene", "settings", "message"),
    [
        (scene_of(CENTRES[CENTRES < 1000]), {}, "no usable bands near 2300 nm.*Choose a scene"),
        (scene_of(good=False), {}, "marked as bad"),
        (None, {"window_min": 2400, "window_max": 2300}, "is empty"),
        (None, {"window_min": 500, "window_max": 900}, "absorption"),
    ],
)
def test_scenes_without_methane_bands(scene, settings, message):
    with pytest.raises(InputError, match=message):
        choose(scene, **settings)


def test_undeclared_reflectance_is_noticed_and_faint_radiance_is_not():
    reflectance = np.random.default_rng(0).uniform(0.2, 0.3, (len(CENTRES), 5, 9))
    for cube in (reflectance, (reflectance * 1e4).round()):
        with pytest.warns(PlumeScoutWarning, match="looks like reflectance"):
            choose(scene_of(cube=cube))
    with no_warnings():
        choose(scene_of(cube=radiance(centres=CENTRES) * 1e-5))


def test_no_rgb_without_visible_bands():
    assert read_rgb(scene_of(CENTRES[CENTRES > 900])) is None


def save_target(tmp_path, wavelengths, values):
    np.savetxt(tmp_path / "target.txt", np.c_[wavelengths, values])
    return str(tmp_path / "target.txt")


@pytest.mark.parametrize(("step", "fwhm"), [(0.5, 0.6), (2, 2.3), (5.01, 5.8), (10, 10)])
def test_another_sensors_methane_target_is_resampled(tmp_path, step, fwhm):
    grid = np.arange(1500, 2515, step)
    with pytest.warns(PlumeScoutWarning, match="resampled"):
        choice = choose(target=save_target(tmp_path, grid, 1.2 * methane_target(grid, fwhm)))
    assert choice.is_methane
    assert choice.indices == between(2122, 2488)
    assert_allclose(choice.target, 1.2 * choose().target, atol=0.04)


@pytest.mark.parametrize("factor", [-1, 1e-5, -1e-5])
def test_methane_in_another_convention_is_converted(tmp_path, factor):
    with pytest.warns(PlumeScoutWarning, match="another convention"):
        choice = choose(target=save_target(tmp_path, CENTRES, factor * methane_target(CENTRES, 8.6)))
    assert_allclose(choice.target, choose().target)


def test_a_normalised_methane_target_is_said_not_to_give_ppm_m(tmp_path):
    with pytest.warns(PlumeScoutWarning, match="not in true ppm"):
        choose(target=save_target(tmp_path, CENTRES, methane_target(CENTRES, 8.6) / 10))


@pytest.mark.filterwarnings("ignore:.*resampled")
@pytest.mark.parametrize("name", ["ang_ch4_unit_3col_425chan.txt", "emit20220815t042838_ch4_target"])
def test_real_targets_are_known_as_methane(data, name):
    for scene in ("emit/emit_radiance_crop", "backgrounds/urban-1.img"):
        assert choose(open_scene(data / scene), target=str(data / "targets" / name)).is_methane


@pytest.mark.parametrize("peak", [760, 2050])
@pytest.mark.parametrize("settings", [{}, *({"bands": 8, "strategy": each} for each in STRATEGIES)])
def test_another_gas_gets_its_own_window(tmp_path, peak, settings):
    gas = -np.exp(-(((CENTRES - peak) / 20) ** 2))
    choice = choose(target=save_target(tmp_path, CENTRES, gas), **settings)
    assert not choice.is_methane
    assert np.abs(choice.centres_nm - peak).max() < 100
    assert choice.target.min() < -0.5
    assert_array_equal(choice.target, gas[choice.indices])


def test_a_target_that_misses_the_scene(tmp_path):
    with pytest.raises(InputError, match="zero or absent"):
        choose(target=save_target(tmp_path, [3300, 3310], [-1, -1]))


def test_variance_increase_can_start_from_the_red_band():
    chosen = choose(bands=20, variance_start="red").centres_nm
    assert (len(chosen), chosen[0]) == (20, pytest.approx(640, abs=4))
    assert choose(bands=20).centres_nm[0] > 1570
