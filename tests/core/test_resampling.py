import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plumescout.core.resampling import resample_spectrum

CENTRES = np.arange(2200.0, 2400, 7.4)
FWHM = np.full(len(CENTRES), 8.6)


def line(wavelengths, fwhm):
    """A Gaussian line of unit area and 12 nm width, as an instrument of that FWHM sees it."""
    variance = (12**2 + fwhm**2) / (8 * np.log(2))
    return np.exp(-((wavelengths - 2301) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


@pytest.mark.parametrize(("step", "tolerance"), [(0.1, 0.001), (1, 0.002), (3, 0.01)])
def test_a_finer_spectrum_is_smoothed_to_the_bands(step, tolerance):
    fine = np.arange(2100, 2500, step)
    expected = line(CENTRES, FWHM)
    assert_allclose(
        resample_spectrum(fine, line(fine, 1.15 * step), CENTRES, FWHM),
        expected,
        atol=tolerance * expected.max(),
    )


def test_a_spectrum_for_the_same_bands_is_untouched():
    values = np.random.default_rng(0).random(len(CENTRES))
    assert_array_equal(resample_spectrum(CENTRES + 0.1, values, CENTRES[::-2], FWHM[::-2]), values[::-2])


def test_nothing_is_made_up_beyond_the_ends_or_in_a_gap():
    given = np.r_[np.arange(2220.0, 2261, 5), np.arange(2340.0, 2381, 5)]
    result = resample_spectrum(given, np.ones(len(given)), CENTRES, FWHM)
    reached = (np.abs(CENTRES - 2240) <= 20) | (np.abs(CENTRES - 2360) <= 20)
    assert_allclose(result, np.where(reached, 1, np.nan))


def test_a_band_up_to_a_fifth_of_a_nanometre_past_the_end_is_the_last_band():
    result = resample_spectrum(CENTRES, CENTRES, CENTRES[-1] + np.array([0.19, 0.21]), FWHM[:2])
    assert_array_equal(result, [CENTRES[-1], np.nan])


@pytest.mark.parametrize(
    ("step", "gap", "value"), [(1, 30, 1), (1, 31, np.nan), (10, 50, 1), (10, 51, np.nan)]
)
def test_a_gap_is_bridged_up_to_30_nm_or_five_steps(step, gap, value):
    side = gap / 2 + step * np.arange(10)
    given = 2300 + np.r_[-side[::-1], side]
    assert_allclose(resample_spectrum(given, np.ones(20), np.array([2300.0]), FWHM[:1]), [value])
