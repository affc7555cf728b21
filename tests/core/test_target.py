import numpy as np
import pytest

from plumescout.core import methane_target, methane_transmittance
from plumescout.core.errors import InputError
from plumescout.core.target import LEVELS_PPM_M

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


def test_past_the_table_twice_the_gas_absorbs_at_most_twice_as_much():
    # The two ends of the curve of growth: √2 for saturated lines, and 2 for weak ones.
    depth = -np.log(methane_transmittance(np.arange(2200, 2400, 0.25), 0.5, [16_000, 32_000]))
    growth = depth[:, 1] / depth[:, 0]
    assert growth.min() > 1.414
    assert growth.max() == pytest.approx(2)
