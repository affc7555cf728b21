"""Other programs' maps and masks that are not what they seem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.formats.raster.layer_io import read_mask
from plumescout.pipeline.inputs.maps import read_product
from plumescout.pipeline.inputs.units import in_ppm_m, ppm_m_per_unit, with_units
from support.rasters import no_warnings, write_envi

NOISE = np.random.default_rng(0).normal(0, 300, (60, 50)).astype("f4")
PLUME, CUT = np.pad(np.ones((2, 10, 10), bool), ((0, 0), (25, 25), (20, 20)))
CUT[15:45, 10:40] = True
MAP = np.where(PLUME, NOISE + 2000, NOISE)


@pytest.fixture
def saved(tmp_path):
    return lambda values, **items: write_envi(tmp_path / "map.img", values[None], None, **items)


@pytest.mark.parametrize("declared", [0, -9999, None])
@pytest.mark.parametrize("inside", [MAP, np.abs(MAP)])
def test_the_zeros_around_a_cut_out_are_not_ground(saved, inside, declared):
    with no_warnings():
        product = with_units(read_product(saved(inside * CUT, data_ignore_value=declared)), PLUME, "ppm-m")
    assert_array_equal(product.values, np.where(CUT, inside, np.nan))


def test_the_zeros_of_a_sparse_filter_are_ground(saved):
    sparse = np.where(MAP > 500, MAP, 0)
    assert_array_equal(with_units(read_product(saved(sparse)), PLUME, "ppm-m").values, sparse)


@pytest.mark.parametrize("fill", [65535, -999, -32768, 9.96921e36])
def test_the_undeclared_margin_of_a_map(saved, fill):
    with pytest.warns(PlumeScoutWarning, match="without declaring"):
        assert_array_equal(read_product(saved(np.where(CUT, MAP, fill))).valid, CUT)


@pytest.mark.parametrize(("units", "per_unit"), [("ppb", 8), ("ppm-m", 1)])
def test_a_total_column_loses_its_background(saved, units, per_unit):
    with pytest.warns(PlumeScoutWarning, match="total column"):
        product = with_units(read_product(saved((MAP + 15200) / per_unit)), PLUME, units)
    assert_allclose(in_ppm_m(product).values, MAP, atol=20)


def test_a_column_in_ppb_is_not_assumed_to_be_ppm_m(saved):
    with pytest.raises(InputError, match="total column in ppb"):
        with_units(read_product(saved(MAP / 8 + 1900)), PLUME, "auto")


def test_another_background_is_only_warned_of(saved):
    with pytest.warns(PlumeScoutWarning, match="counts towards each mass"):
        assert_allclose(with_units(read_product(saved(MAP + 3000)), PLUME, "ppm-m").values, MAP + 3000, 1e-6)


@pytest.mark.parametrize(
    ("spellings", "ppm_m"),
    [
        (["ppm m", "PPM*M", "ppmm", "ppmv·m", "ppm-meter", "ppm x metres", "parts per million meter"], 1),
        (["ppb", "ppbv", "PPB", "ppb CH4", "XCH4 (ppbv)", "parts per billion", "nmol/mol", "nmol mol-1"], 8),
        (["ppb m", "ppbv*m"], 1e-3),
        (["kg/m2", "kg m-2", "kg/m^2"], 1 / 7.161e-7),
        (["mol/m²", "mol m**-2"], 22400),
        (["ppm", "ppb/h", "kg/h", "ppm mask", "mg/m2"], None),
    ],
)
def test_unit_spellings(saved, spellings, ppm_m):
    for spelling in spellings:
        found = ppm_m_per_unit(read_product(saved(MAP, data_units=spelling)))
        assert found == (ppm_m and pytest.approx(ppm_m, rel=1e-3)), spelling


@pytest.mark.parametrize(("top", "blur"), [(255, 0.8), (254, 4), (100, 2), (10_000, 2)])
def test_a_probability_is_not_a_mask(saved, top, blur):
    with pytest.raises(InputError, match=r"probability.*threshold"):
        read_mask(saved(np.rint(gaussian_filter(CUT * float(top), blur))))


def test_numbered_plumes_are_a_mask_even_where_they_touch(saved):
    numbers = np.kron(np.arange(30).reshape(6, 5), np.ones((10, 10)))
    assert_array_equal(read_mask(saved(numbers)).values, numbers > 0)
