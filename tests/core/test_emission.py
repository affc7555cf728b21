import math

import numpy as np
import pytest

from plumescout.core import emission, sensors


def test_the_mass_factor_follows_from_the_gas_law():
    moles_per_m3 = 101325 / (8.314462 * 273.15)
    assert pytest.approx(1e-6 * 0.01604 * moles_per_m3, rel=1e-3) == emission.KG_PER_M2_PER_PPM_M


def test_worked_example():
    mass = emission.integrated_mass(100 * 1000, 60**2)
    model = sensors.RATE_MODELS["EMIT"]
    assert mass == pytest.approx(257.8, abs=0.05)
    assert model.effective_wind(3) == pytest.approx(1.74)
    assert emission.emission_rate(mass, 600, 3, model)[0] == pytest.approx(2691, abs=0.5)


@pytest.mark.parametrize("sensor", ["EMIT", "AVIRIS-NG"])
def test_rate_uncertainty_matches_a_monte_carlo(sensor):
    model, draw = sensors.RATE_MODELS[sensor], np.random.default_rng(0).normal
    count = 100_000
    wind = model.slope * draw(4, 1.2, count) + model.offset
    rates = 3600 * wind * draw(100, 10, count) / 500 * draw(1, 0.15, count)
    rate, sd = emission.emission_rate(100, 500, 4, model, mass_sd_kg=10, wind_sd_m_s=1.2)
    assert (rate, sd) == pytest.approx((rates.mean(), rates.std()), rel=0.03)


def test_calm_air_does_not_give_a_certain_zero():
    rate, sd = emission.emission_rate(10, 100, 0, emission.EXTENT_MODEL)
    assert rate == 0
    assert math.isclose(sd, 3600 * 0.5 * 10 / 100)


@pytest.mark.parametrize(("wind", "sd"), [(0, 0.5), (1, 0.5), (1.2, 0.6), (2.8, 1.4), (3, 1.5), (12, 1.5)])
def test_a_modelled_wind_errs_by_half_within_limits(wind, sd):
    assert emission.typical_wind_sd(wind) == pytest.approx(sd)


def test_with_wind_and_mass_known_the_method_errs_by_15_percent():
    # 100 kg over 360 m, at 2 m/s, is 2000 kg/h.
    found = emission.emission_rate(100, 360, 2, emission.EXTENT_MODEL, wind_sd_m_s=0)
    assert found == pytest.approx((2000, 300))


@pytest.mark.parametrize(
    ("metres", "sensor"), [(14.9, "AVIRIS-NG"), (15, "PRISMA"), (44.9, "PRISMA"), (45, "EMIT")]
)
def test_an_unknown_sensor_is_taken_for_that_with_the_nearest_pixel_size(metres, sensor):
    assert emission.sensor_like(metres) == sensor
