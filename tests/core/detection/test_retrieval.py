import numpy as np
import pytest

from plumescout.core import methane_target
from plumescout.core.detection import Absorption, retrieve
from plumescout.core.detection.retrieval import learn_background
from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.core.source import as_source
from support.detection import CENTRES, FWHM, METHANE, SHAPE, SWIR, blob, ground, search, with_methane

PATCH = np.s_[30:50, 60:80]


def flat(amount, where=PATCH):
    ppm_m = np.zeros(SHAPE, np.float32)
    ppm_m[where] = amount
    return ppm_m


@pytest.mark.parametrize("amount", [1500, 8000, 16000, 60000])
def test_amount_is_right_from_faint_to_saturated(amount):
    result = retrieve(with_methane(ground(), flat(amount))[SWIR], METHANE)
    assert result.enhancement[PATCH].mean() == pytest.approx(amount, rel=0.06)


@pytest.mark.parametrize("brightness", [0.3, 2.5])
def test_amount_does_not_follow_albedo(brightness):
    cube = ground()
    cube[:, 20:60] *= brightness
    result = retrieve(with_methane(cube, flat(5000))[SWIR], METHANE)
    assert result.enhancement[PATCH].mean() == pytest.approx(5000, rel=0.06)


def test_a_plain_target_follows_beers_law():
    target = methane_target(CENTRES[SWIR] - 25, FWHM[SWIR])
    cube = ground()[SWIR] * np.exp(target[:, None, None] * flat(30000) / 1e5)
    assert retrieve(cube, Absorption.of_target(target)).enhancement[PATCH].mean() == pytest.approx(
        30000, rel=0.03
    )


def test_a_longer_path_means_less_gas():
    cube = with_methane(ground(), flat(6000))[SWIR]
    assert retrieve(cube, METHANE.along_path(1.5)).enhancement[PATCH].mean() == pytest.approx(4000, rel=0.06)


def test_stated_noise_is_the_real_one_on_dark_and_bright_ground():
    cube = ground(noise=0)
    cube[:, :60] *= 0.25
    cube += np.random.default_rng(0).normal(0, 0.01 * cube[SWIR].mean(), cube.shape)
    result = retrieve(cube[SWIR], METHANE)
    assert np.median(result.noise[:60]) > 2.5 * np.median(result.noise[60:])
    for half in np.split(result.enhancement / result.noise, 2):
        assert half.std() == pytest.approx(1, abs=0.15)
        assert half.mean() == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("unit", [1e-7, 37.0, 1e7])
def test_radiance_units_change_nothing(unit):
    cube = with_methane(ground(), blob(6000))
    (expected, _, mask), (scaled, _, scaled_mask) = search(cube), search(cube * np.float32(unit))
    np.testing.assert_allclose(
        scaled.enhancement, expected.enhancement, atol=0.02 * np.median(expected.noise)
    )
    assert mask.any() and np.array_equal(mask, scaled_mask)


def test_threads_change_nothing_and_the_cube_is_left_alone():
    cube = with_methane(ground(shape=(300, 200)), blob(6000, shape=(300, 200)))[SWIR]
    cube.flags.writeable = False
    one, three = (retrieve(cube, METHANE, threads=threads) for threads in (1, 3))
    assert np.array_equal(one.enhancement, three.enhancement) and np.array_equal(one.noise, three.noise)


def test_only_invalid_pixels_are_no_data():
    cube, invalid = with_methane(ground(), flat(5000))[SWIR], np.zeros(SHAPE, bool)
    cube[7, :, 65], cube[0, 5, 5], cube[:, 100:] = np.nan, np.inf, 0
    invalid[:, 65] = invalid[5, 5] = invalid[100:] = True
    result = retrieve(cube, METHANE)
    assert np.array_equal(~np.isfinite(result.enhancement), invalid)
    assert np.array_equal(~np.isfinite(result.noise), invalid)
    assert np.nanmean(result.enhancement[PATCH]) == pytest.approx(5000, rel=0.06)


def test_useless_bands_are_dropped_with_a_warning():
    cube = with_methane(ground(), flat(5000))[SWIR]
    cube[30], cube[0] = 1.0, cube[1]
    with pytest.warns(PlumeScoutWarning, match="2 of the 40 bands"):
        result = retrieve(cube, METHANE)
    assert result.enhancement[PATCH].mean() == pytest.approx(5000, rel=0.06)


@pytest.mark.parametrize("rows", [slice(10, 95), slice(0, 120)])
def test_a_plume_that_fills_a_few_detector_columns_keeps_its_mass(rows):
    where = rows, slice(50, 54)
    result, findings, mask = search(with_methane(ground(), flat(3000, where)))
    assert result.enhancement[where].mean() == pytest.approx(3000, rel=0.12)
    assert len(findings) == 1 and mask[where].mean() > 0.95


def test_a_plume_over_a_third_of_the_scene_keeps_its_mass():
    ppm_m = blob(8000, 60, 55, width=13)
    with pytest.warns(PlumeScoutWarning, match="larger cut-out"):
        result = retrieve(with_methane(ground(), ppm_m)[SWIR], METHANE)
    assert np.mean(ppm_m > 1000) > 0.3
    assert result.enhancement[ppm_m > 1000].sum() == pytest.approx(ppm_m[ppm_m > 1000].sum(), rel=0.12)


def striped():
    """Detectors whose gain errors look exactly like methane, and one that is far off."""
    offsets = np.random.default_rng(1).normal(2000, 400, SHAPE[1])
    offsets[20] = 7000
    return with_methane(ground(), np.broadcast_to(offsets, SHAPE))


def test_stripes_are_removed():
    plain = retrieve(striped()[SWIR], METHANE, destripe=False)
    result, findings, _ = search(striped())
    assert plain.enhancement.mean(axis=0).std() > 400
    assert result.enhancement.mean(axis=0).std() < 150
    assert not findings


def test_stripes_follow_the_detectors_on_a_map():
    detectors = np.indices(SHAPE)[1].T
    result = retrieve(striped()[SWIR].transpose(0, 2, 1), METHANE, detectors=detectors)
    assert result.enhancement.mean(axis=1).std() < 150


@pytest.mark.parametrize(
    ("cube", "cause"),
    [
        (np.ones((40, 30, 30)), "same spectrum"),
        (np.full((40, 30, 30), np.nan), "0 usable pixels"),
        (np.random.default_rng(0).random((40, 5, 5)), "25 usable pixels"),
        (np.ones((30, 30, 40)), "30 bands"),
    ],
)
def test_hopeless_cubes_are_refused(cube, cause):
    with pytest.raises(InputError, match=cause):
        retrieve(cube, METHANE)


@pytest.mark.heavy
def test_a_small_island_of_data_in_a_large_grid_is_learnt_from_whole():
    island = with_methane(ground(), flat(5000))[SWIR][::3, 10:70, 40:100]
    methane = Absorption.of_methane(CENTRES[SWIR][::3], FWHM[SWIR][::3])
    grid = np.full((len(island), 1500, 1500), np.nan, np.float32)
    grid[:, 700:760, 700:760] = island
    assert len(learn_background(as_source(grid), methane, None, 0).positions) == 60 * 60
