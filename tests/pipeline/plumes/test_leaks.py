"""Sources, directions and rates, against the textbook plume, whose mass per metre is known exactly."""

import math

import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage

from plumescout.core import feedback
from plumescout.core.errors import InputError
from plumescout.formats.vectors.records import Evidence
from plumescout.pipeline.plumes.measure import measure_plumes
from plumescout.pipeline.plumes.rates import set_wind
from plumescout.pipeline.plumes.settings import PlumeSettings
from plumescout.pipeline.plumes.wind import Wind
from support.plumes import layers, leaking, measured, steady_leak

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")
WIND = {"wind": 3}


def source(plume):
    return plume.source_row, plume.source_col


def warned(ppm_m, settings):
    with feedback.recorded_warnings() as warnings:
        return measured(*leaking(ppm_m), settings).plumes, " ".join(warnings)


@pytest.mark.parametrize("towards", [0, 37, 135, 200, 290])
def test_source_direction_and_rate(towards):
    (plume,) = measured(*leaking(steady_leak((60, 60), towards, length=45)), WIND)
    assert math.dist(source(plume), (60, 60)) <= 1.5
    assert plume.drift_from_deg == pytest.approx((towards + 180) % 360, abs=3)
    assert plume.rate_kg_h == pytest.approx(5000, rel=0.05)
    assert (plume.rate_method, plume.cautions) == ("cross-sections", [])


def test_the_rate_hardly_depends_on_the_outline_or_the_maps_level():
    plumes = [measured(*leaking(steady_leak(), level), WIND).plumes[0] for level in (100, 600, 1500)]
    values, mask = leaking(steady_leak())
    plumes += measured(values + 150, mask, WIND)
    assert [plume.rate_kg_h for plume in plumes] == pytest.approx([5000] * 4, rel=0.05)
    assert plumes[0].ime_kg > 2 * plumes[2].ime_kg


@pytest.mark.parametrize("hidden", [np.s_[:, 45:], np.s_[50:70, 35:42]])
def test_gas_that_is_hidden_does_not_lower_the_rate(hidden):
    values, mask = leaking(steady_leak())
    values[hidden] = np.nan
    (plume,) = measured(values, mask, WIND)
    assert (plume.rate_kg_h, plume.cut_off) == (pytest.approx(5000, rel=0.05), True)


def test_a_puff_or_a_dark_patch_is_not_the_source():
    values, mask = leaking(steady_leak() * (1 + 7 * np.exp(-(((np.arange(120) - 45) / 3) ** 2))))
    noise = np.full(values.shape, 150, np.float32)
    values[58:60, 66:68], noise[58:60, 66:68] = 40_000, 20_000
    (plume,) = measure_plumes(*layers(values, mask), PlumeSettings(), noise=noise)
    assert math.dist(source(plume), (60, 20)) <= 1.5


@pytest.mark.parametrize(
    ("transform", "epsg", "from_deg"),
    [
        ((5e5, 0, 60, 3.5e6, 60, 0), 32613, 135 + 90),
        ((5e5, 60, 0, 3.5e6, 0, 60), 32613, 225),
        # At 60° north a degree of longitude is half as long as one of latitude.
        ((10, 0.001, 0, 60.06, 0, -0.001), 4326, 333.4),
        # In polar stereographic north is towards the origin.
        ((1e6, 60, 0, 3600, 0, -60), 3413, 45),
    ],
)
def test_directions_are_from_true_north(transform, epsg, from_deg):
    values, mask = leaking(steady_leak((30, 30), 135))
    (plume,) = measured(values, mask, {"wind_direction": from_deg}, transform=transform, epsg=epsg)
    assert (plume.drift_from_deg, plume.against_wind) == (pytest.approx(from_deg, abs=3), False)


def test_a_round_blob_has_no_direction_and_a_rate_by_ime():
    row, col = np.ogrid[:80, :80]
    (plume,), warnings = warned(5000 * np.exp(-((row - 40) ** 2 + (col - 30) ** 2) / 30), WIND)
    assert (source(plume), plume.drift_from_deg, plume.kg_per_m) == ((40, 30), None, None)
    assert (plume.rate_method, plume.rate_kg_h) == ("IME", plume.rate_ime_kg_h)
    assert "by IME" in warnings


@pytest.mark.parametrize(("direction", "col", "drift"), [(270, 20, 270), (90, 59, 90), (None, None, None)])
def test_the_wind_says_at_which_end_an_even_streak_starts(direction, col, drift):
    ppm_m = np.zeros((80, 80))
    ppm_m[39:42, 20:60] = 3000
    (plume,), _ = warned(ppm_m, {"wind_direction": direction})
    assert plume.drift_from_deg == pytest.approx(drift, abs=3)
    assert col is None or abs(plume.source_col - col) <= 2


def test_a_clear_shape_outranks_the_wind_and_says_so():
    (plume,), warnings = warned(steady_leak(), {"wind": 0.5, "wind_direction": 90})
    assert math.dist(source(plume), (60, 20)) <= 1.5
    assert (plume.against_wind, plume.calm) == (True, True)
    assert "disagree" in warnings
    assert "below 1 m/s" in warnings


@pytest.mark.parametrize("settings", [{"rate_model": "emit"}, {"wind_slope": 0.36, "wind_offset": 0.66}])
def test_a_named_model_keeps_its_method(settings):
    (plume,), warnings = warned(steady_leak(), WIND | settings)
    by_hand = 3600 * (0.36 * 3 + 0.66) * plume.ime_kg / math.sqrt(plume.area_m2)
    assert (plume.rate_kg_h, plume.rate_ime_kg_h) == pytest.approx((by_hand, by_hand))
    assert (plume.rate_method, "by IME" in warnings) == ("IME", False)


def test_a_broken_tail_belongs_to_its_leak():
    values, mask = leaking(steady_leak())
    mask[:, 38:46] = mask[:, 56:62] = False
    evidence = {label: Evidence(3.0 * label, 0.5, 1000.0) for label in (1, 2, 3)}
    catalogue = measure_plumes(*layers(values, mask), PlumeSettings(wind=3), evidence=evidence)
    (plume,) = catalogue
    assert (plume.pixels, plume.rate_kg_h) == (mask.sum(), pytest.approx(5000, rel=0.05))
    assert plume.significance == pytest.approx(3 * math.sqrt(14))
    assert plume.ime_sd_kg == pytest.approx(7.161e-7 * 3600 * 1000 * math.sqrt(3))
    np.testing.assert_array_equal(catalogue.labels, mask)
    assert len(measure_plumes(*layers(values, mask), PlumeSettings(), join=False)) == 3


def test_specks_of_noise_are_not_joined():
    values = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 2000, (200, 200)), 1.5).astype(
        np.float32
    )
    joined, apart = (
        measure_plumes(*layers(values, values > 750), PlumeSettings(), join=each) for each in (True, False)
    )
    assert len(joined) == len(apart) > 50


@pytest.mark.parametrize("second", [(38, 20), (80, 35), (60, 70)])
def test_two_sources_stay_two(second):
    ppm_m = steady_leak(length=30) + steady_leak(second, rate=3000, length=30)
    plumes = measured(*leaking(ppm_m), WIND).plumes
    assert [plume.rate_kg_h for plume in plumes] == pytest.approx([5000, 3000], rel=0.1)
    assert math.dist(source(plumes[1]), second) <= 1.5


def test_two_sources_in_one_outline_are_flagged():
    (plume,), warnings = warned(steady_leak() + steady_leak((50, 28)), WIND)
    assert plume.merged
    assert "second source" in warnings


def test_a_source_and_a_wind_can_be_given_for_one_plume():
    pair = layers(*leaking(steady_leak()))
    given = {"sources": {1: (61, 22)}, "winds": {1: Wind(6, 260, 0.1, "mast")}}
    (plume,) = measure_plumes(*pair, PlumeSettings(wind=3), **given)
    assert (source(plume), plume.wind_from_deg, plume.wind_source) == ((61, 22), 260, "mast")
    assert plume.rate_kg_h == pytest.approx(10_000, rel=0.06)
    with pytest.raises(InputError, match="outside the map"):
        measure_plumes(*pair, PlumeSettings(), sources={1: (500, 2)})


@pytest.mark.parametrize("sensor", ["EMIT", "AVIRIS-NG"])
def test_a_wind_added_later_gives_the_same_fields(sensor):
    (later,), (at_once,) = (measured(*leaking(steady_leak()), each, sensor=sensor) for each in ({}, WIND))
    set_wind(later, Wind(3, None, None, "given"), PlumeSettings())
    assert later.attributes() == at_once.attributes()


def test_any_mask_of_any_map_can_be_measured():
    random = np.random.default_rng(1)
    for _ in range(40):
        values = random.normal(
            random.choice([-500, 0, 2000]), random.choice([0, 500]), random.integers(1, 30, 2)
        )
        values[random.random(values.shape) < random.choice([0, 0.5])] = np.nan
        mask = random.random(values.shape) < random.choice([0.05, 0.3, 1])
        catalogue = measured(values.astype(np.float32), mask, {"wind": 3, "merge_gap": 0})
        assert sum(plume.pixels for plume in catalogue) == np.sum(mask & np.isfinite(values))
        assert all(plume.rate_kg_h is None or plume.rate_kg_h >= 0 for plume in catalogue)


def test_a_real_emit_plume_has_one_rate_under_three_masks(data):
    (path,) = (data / "plume-maps").glob("EMIT*.tif")
    dataset = gdal.Open(str(path))
    values = np.where(dataset.ReadAsArray() > -9999, dataset.ReadAsArray(), np.nan)
    place = {"transform": dataset.GetGeoTransform(), "epsg": 4326}
    rates = [
        measured(values, values > level, WIND, **place).plumes[0].rate_kg_h for level in (-9999, 500, 1000)
    ]
    assert max(rates) < 1.1 * min(rates)
