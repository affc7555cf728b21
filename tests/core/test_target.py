from pathlib import Path

import numpy as np
import pytest

from plumescout.core import methane_target, methane_transmittance
from plumescout.core.errors import InputError
from plumescout.core.target import LEVELS_PPM_M, LightPath, methane_log_transmittance

CENTRES = np.arange(1400.5, 2521, 6.73)


def published(centres, fwhm):
    peer = pytest.importorskip("onboard_methane_detection")
    spectrum = np.asarray(
        peer.generate_methane_spectrum(centres, np.broadcast_to(fwhm, centres.shape).copy())
    )
    return spectrum.reshape(len(centres), -1)[:, -1]


@pytest.mark.parametrize("fwhm", [2, 5.9, 40, np.random.default_rng(0).uniform(2, 12, len(CENTRES))])
def test_target_is_the_published_spectrum(fwhm):
    np.testing.assert_allclose(methane_target(CENTRES, fwhm), published(CENTRES, fwhm), atol=0.005)


@pytest.mark.parametrize(
    ("name", "fwhm", "correlation"),
    [("emit20220815t042838_ch4_target", 8.6, 0.99), ("ang_ch4_unit_3col_425chan.txt", 5.9, 0.97)],
)
def test_target_has_the_shape_of_those_that_jpl_models_for_other_atmospheres(data, name, fwhm, correlation):
    _, centres, theirs = np.loadtxt(data / "targets" / name).T
    ours = methane_target(centres, fwhm)
    assert np.corrcoef(ours, theirs)[0, 1] > correlation
    assert centres[ours.argmin()] == pytest.approx(centres[theirs.argmin()], abs=30)


def test_target_follows_the_order_of_the_bands():
    rng = np.random.default_rng(1)
    widths, order = rng.uniform(3, 12, len(CENTRES)), rng.permutation(len(CENTRES))
    shuffled = methane_target(CENTRES[order], widths[order])
    np.testing.assert_allclose(shuffled, methane_target(CENTRES, widths)[order], atol=1e-12)


def test_methane_absorbs_only_inside_the_table():
    target = methane_target([460, 1390, 2350, 2530, 4000], 10)
    assert target[[0, 1, 3, 4]].tolist() == [0, 0, 0, 0]
    assert target[2] == pytest.approx(-1.5, abs=0.1)


@pytest.mark.parametrize(
    ("centres", "fwhm", "cause"),
    [
        ([], 5, "shape"),
        ([[2300, 2310]], 5, "shape"),
        ([2300, 2310], [5, 5, 5], "2 band centres and 3 FWHM"),
        ([2300, np.nan], 5, "missing"),
        ([2300, 2310], [5, 0], "zero"),
        ([2300, 2310], None, "missing"),
        ([2.3, 2.31], 0.005, "micrometres"),
        ([2300, 2310], 0.005, "nanometres"),
        (["red"], 5, "numbers"),
    ],
)
def test_bad_bands_are_refused(centres, fwhm, cause):
    with pytest.raises(InputError, match=cause):
        methane_target(centres, fwhm)


def test_a_line_through_the_transmittance_gives_the_published_spectrum():
    logs = np.log(methane_transmittance(CENTRES, 6, LEVELS_PPM_M))
    np.testing.assert_allclose(
        np.polyfit(LEVELS_PPM_M, logs.T, 1)[0] * 1e5, published(CENTRES, 6), atol=0.005
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int16])
def test_no_methane_passes_everything(dtype):
    passed = methane_transmittance(CENTRES, 6, np.zeros((2, 3), dtype))
    assert passed.shape == (len(CENTRES), 2, 3)
    assert np.all(passed == 1)


def test_absorption_grows_and_saturates_within_and_past_the_table():
    ppm_m = np.arange(0, 200_001, 250.0)
    per_step = np.diff(-np.log(methane_transmittance([2300, 2350, 2370], 6, ppm_m)))
    assert np.all(per_step > 0)
    assert np.all(per_step[:, -1] < 0.8 * per_step[:, 0])
    # No kink where the table ends.
    np.testing.assert_allclose(per_step[:, 64], per_step[:, 63], rtol=0.25)


def test_a_missing_enhancement_has_no_transmittance():
    assert np.isnan(methane_transmittance([2350], 6, np.nan)).all()


@pytest.fixture(scope="module")
def layered():
    """The layered model, line by line, on the published table at its full resolution."""
    folder = Path(pytest.importorskip("onboard_methane_detection").__file__).parent / "onground"
    fine_nm, radiance = np.load(folder / "wv.npy").ravel(), np.load(folder / "rads.npy")
    per_ppm_m = np.maximum(np.log(radiance[0] / radiance[1]) / 1000, 0)

    def log_transmittance(centres, fwhm, ppm_m, sun, view, height):
        down, up = 1 / np.cos(np.radians([sun, view]))
        air = 14100 * (down + up * (1 - np.exp(-height / 8)) - 2)
        response = np.exp(-4 * np.log(2) * ((fine_nm - centres[:, None]) / fwhm) ** 2)
        seen = response @ (radiance[0] * np.exp(-np.outer(air + np.r_[0, ppm_m] * (down + up), per_ppm_m))).T
        return np.log(seen[:, 1:] / seen[:, :1])

    return log_transmittance


@pytest.mark.parametrize(
    "geometry", [(0, 0, np.inf), (35, 10, np.inf), (70, 5, 420), (0, 0, 0.3), (30, 15, 3), (60, 0, 8)]
)
@pytest.mark.parametrize("fwhm", [5.9, 10])
def test_light_path_follows_the_layered_model(layered, geometry, fwhm):
    centres, ppm_m = np.arange(2200, 2420, 7.4), np.array([500, 3000, 16_000, 50_000, 300_000])
    ours = LightPath.of(*geometry).log_transmittance(centres, fwhm, ppm_m)
    theirs = layered(centres, fwhm, ppm_m, *geometry)
    # The table's own levels absorb up to 5 % less than Beer's law on its first two.
    assert np.all(np.linalg.norm(ours - theirs, axis=0) < 0.055 * np.linalg.norm(theirs, axis=0))


@pytest.mark.parametrize(("sun", "height"), [(0, 1), (30, 3), (50, 5)])
def test_an_aircraft_sees_a_plume_more_clearly_by_what_the_layered_model_says(layered, sun, height):
    centres = np.arange(2200, 2420, 7.4)
    low, high = (LightPath.of(sun, 0, km).log_transmittance(centres, 6, [2000]) for km in (height, np.inf))
    expected = (
        layered(centres, 6, 2000, sun, 0, height).sum() / layered(centres, 6, 2000, sun, 0, np.inf).sum()
    )
    assert expected > 1.03
    assert low.sum() / high.sum() == pytest.approx(expected, abs=0.025)


def test_an_overhead_sun_seen_from_orbit_is_the_table():
    path = LightPath.of(0, 0)
    assert path.scale == 1
    np.testing.assert_allclose(
        path.log_transmittance(CENTRES, 6, LEVELS_PPM_M), methane_log_transmittance(CENTRES, 6), atol=1e-12
    )


def test_absorption_still_grows_with_the_gas_on_the_longest_path():
    logs = LightPath.of(85, 85).log_transmittance([500, 2250, 2350], 6, np.geomspace(100, 300_000, 30))
    assert not logs[0].any()
    assert np.all(np.diff(logs[1:]) < 0)
