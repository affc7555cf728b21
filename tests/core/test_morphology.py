import numpy as np
import pytest
from scipy import ndimage

from plumescout.core import morphological_mask
from plumescout.core.errors import InputError


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (37, 2), (64, 91)])
@pytest.mark.parametrize("threshold", [-0.5, 0.3])
def test_equals_scipys_opening_with_a_border_that_does_not_erode(shape, threshold):
    product = np.random.default_rng(1).normal(size=shape)
    expected = ndimage.binary_dilation(ndimage.binary_erosion(product > threshold, border_value=1))
    mask = morphological_mask(product, threshold)
    assert mask.dtype == bool
    np.testing.assert_array_equal(mask, expected)


def test_a_value_at_the_threshold_is_clear():
    product = np.full((5, 5), 300, np.int16)
    assert not morphological_mask(product, 300).any()
    assert morphological_mask(product, 299.5).all()


@pytest.mark.parametrize("gaps", [np.s_[:, ::3], np.s_[14:16], np.s_[1::3, 2::3], np.s_[11, 11]])
def test_no_data_costs_a_plume_only_those_pixels(gaps):
    product = np.zeros((30, 30))
    product[10:21, 10:21] = 1000
    whole = morphological_mask(product, 300)
    product[gaps] = np.nan
    before = product.copy()
    mask = morphological_mask(product, 300)
    valid = np.isfinite(product)
    assert mask[whole & valid].all()
    assert not mask[~valid | (product == 0)].any()
    np.testing.assert_array_equal(product, before)


@pytest.mark.parametrize("fill", [np.nan, np.inf, -np.inf])
def test_a_margin_acts_as_the_border(fill):
    product = np.random.default_rng(2).normal(size=(50, 50))
    framed = morphological_mask(np.pad(product, 3, constant_values=fill), 0)
    np.testing.assert_array_equal(framed, np.pad(morphological_mask(product, 0), 3))


def test_stripes_of_no_data_do_not_turn_noise_into_plumes():
    product = np.random.default_rng(3).normal(size=(300, 300))
    product[:, ::10] = np.nan
    assert not morphological_mask(product, 2).any()


@pytest.mark.parametrize("scale", [1e-5, 400])
def test_the_automatic_threshold_finds_a_plume_in_any_units(scale):
    product = np.random.default_rng(4).normal(size=(100, 100))
    plume = np.zeros(product.shape, bool)
    plume[30:50, 20:60] = True
    mask = morphological_mask((product + 6 * plume) * scale)
    assert mask[plume].mean() > 0.98
    assert mask[~plume].sum() <= 2


def test_bad_input():
    with pytest.raises(InputError, match="one band"):
        morphological_mask(np.zeros((2, 3, 3)), 1)
    with pytest.raises(InputError, match="NaN"):
        morphological_mask(np.zeros((3, 3)), np.nan)
