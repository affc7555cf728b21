import numpy as np
import pytest

from plumescout.core.errors import InputError
from plumescout.core.simulation import simulate_leak

KG_PER_PPM_M = 7.161e-7 * 30**2
LEAK = {
    "source": (60, 20),
    "rate_kg_h": 1800,
    "wind_m_s": 4,
    "direction_deg": 90,
    "pixel_size_m": 30,
    "age_s": 400,
}


@pytest.mark.parametrize("seed", range(3))
def test_all_that_leaked_is_on_the_map(seed):
    ppm_m = simulate_leak((140, 140), seed=seed, **LEAK)
    assert ppm_m.sum() * KG_PER_PPM_M == pytest.approx(200, rel=1e-3)


def test_a_steady_wind_carries_the_same_mass_in_every_metre():
    ppm_m = simulate_leak((140, 140), seed=0, meander_deg=0, puffiness=0, **LEAK)
    assert ppm_m.sum(axis=0)[25:55] * KG_PER_PPM_M / 30 == pytest.approx(0.5 / (1.15 * 4), rel=0.08)
    assert ppm_m[:, :17].sum() == 0


def test_the_direction_is_clockwise_from_the_top_and_what_leaves_is_lost():
    ppm_m = simulate_leak((140, 140), seed=1, **{**LEAK, "direction_deg": 0, "source": (30, 70)})
    assert ppm_m[34:].sum() == 0
    assert ppm_m.sum() * KG_PER_PPM_M == pytest.approx(100, rel=0.3)


@pytest.mark.parametrize("change", [{"wind_m_s": 0}, {"rate_kg_h": -1}, {"direction_deg": np.nan}])
def test_impossible_leaks_are_refused(change):
    with pytest.raises(InputError):
        simulate_leak((50, 50), seed=0, **{**LEAK, **change})
