import numpy as np
import pytest

from plumescout.core import methane_target, methane_transmittance
from plumescout.core.errors import InputError
from plumescout.core.simulation import (
    SENSORS,
    SimulatedCube,
    inject_plume,
    sensor_bands,
    simulate_plume,
    simulate_scene,
)
from plumescout.core.simulation.spectra import MATERIALS, reflectances

FEW_BANDS = np.array([550.0, 1650, 2200, 2350]), 6.0


def test_starcop_has_the_bands_of_the_paper():
    centres, fwhm = sensor_bands("starcop")
    window = centres[(centres >= 2122) & (centres <= 2488)]
    assert (len(centres), len(fwhm), len(window)) == (125, 125, 72)
    np.testing.assert_allclose(window, sensor_bands("starcop-72")[0], atol=0.05)


@pytest.mark.parametrize("sensor", SENSORS)
def test_every_sensor_gives_finite_radiance(sensor):
    centres, fwhm = sensor_bands(sensor)
    cube = simulate_scene(centres, fwhm, (5, 7), seed=0)
    assert (cube.shape, cube.dtype) == ((len(centres), 5, 7), np.float32)
    assert np.isfinite(cube).all()


def test_a_scene_is_about_as_bright_as_a_real_one_in_every_clear_band(data):
    real = np.fromfile(data / "aviris-ng" / "ang20170323t202244_rdn_7000-7010", "<f4").reshape(10, 425, 10)
    real = real.mean(axis=(0, 2))
    centres, fwhm = sensor_bands("aviris-ng")
    ours = simulate_scene(centres, fwhm, (96, 96), seed=0, pixel_size_m=30).mean(axis=(1, 2))
    clear = real > 0.1
    assert np.all(np.abs(np.log(ours[clear] / real[clear])) < np.log(3))
    assert np.corrcoef(np.log(ours[clear]), np.log(real[clear]))[0, 1] > 0.95


def test_a_window_equals_that_part_of_the_whole_scene():
    whole = simulate_scene(*FEW_BANDS, (90, 500), seed=3)
    cube = SimulatedCube(*FEW_BANDS, (90, 500), seed=3)
    for rows, cols in [
        (slice(70, 90), slice(None)),
        (slice(5, 67), slice(200, 203)),
        (slice(0, 0), slice(None)),
    ]:
        np.testing.assert_array_equal(cube.read(rows, cols), whole[:, rows, cols])
    assert not np.allclose(simulate_scene(*FEW_BANDS, (90, 500), seed=4), whole, rtol=0.1)


def test_the_end_of_a_huge_scene_is_read_without_making_the_rest():
    window = SimulatedCube(*FEW_BANDS, (1_000_000, 600), seed=0).read(slice(-3, None))
    assert window.shape == (4, 3, 600)
    assert window.std(axis=(1, 2)).all()


def test_noise_is_that_of_aviris_ng(data):
    centres, fwhm = FEW_BANDS
    clean = simulate_scene(centres, fwhm, (100, 100), seed=1, noise=0)
    noise = simulate_scene(centres, fwhm, (100, 100), seed=1, noise=2) - clean
    table = np.loadtxt(data / "noise" / "avirisng_noise.txt")
    a, b, c = (np.interp(centres, table[:, 0], table[:, column])[:, None, None] for column in (1, 2, 3))
    np.testing.assert_allclose((noise / (a * np.sqrt(b + clean) + c)).std(axis=(1, 2)), 2, rtol=0.06)


def test_stripes_run_down_the_columns():
    plain, striped = (simulate_scene(*FEW_BANDS, (60, 60), seed=1, noise=0, stripes=each) for each in (0, 3))
    ratio = striped[0] / plain[0]
    assert ratio.mean(axis=0).std() > 20 * ratio.mean(axis=1).std()


@pytest.mark.parametrize("material", ["carbonate", "white paint", "plastic"])
def test_some_surfaces_look_like_methane(material):
    centres, fwhm = sensor_bands("starcop-72")
    spectrum = reflectances(np.random.default_rng(0), centres, fwhm)[:, MATERIALS.index(material)]

    def detrended(values):
        return values - np.polyval(np.polyfit(centres, values, 1), centres)

    assert np.corrcoef(detrended(np.log(spectrum)), detrended(methane_target(centres, fwhm)))[0, 1] > 0.5


@pytest.mark.parametrize("seed", range(4))
def test_a_plume_has_the_mass_or_peak_asked_for(seed):
    by_mass = simulate_plume((70, 90), seed=seed, mass_kg=12, pixel_size_m=30, direction_deg=100 * seed)
    # One ppm·m is a micrometre of pure gas: 16.04 g/mol at 22.4 l/mol.
    assert by_mass.sum() * 30**2 * 1e-6 * 16.04 / 22.4 == pytest.approx(12, rel=1e-3)
    assert by_mass.min() == 0
    assert simulate_plume((70, 90), seed=seed, peak_ppm_m=1234).max() == 1234


@pytest.mark.parametrize(("direction", "heading"), [(0, (-1, 0)), (90, (0, 1)), (225, (0.707, -0.707))])
def test_a_plume_starts_at_its_source_and_goes_with_the_wind(direction, heading):
    plume = simulate_plume((160, 200), seed=2, source=(70, 110), direction_deg=direction, length_m=200)
    rows, cols = np.indices(plume.shape)
    drift = np.array([np.average(rows - 70, weights=plume), np.average(cols - 110, weights=plume)])
    assert drift @ heading > 0.9 * np.hypot(*drift) > 10
    assert plume[70, 110] > 0.3 * plume.max()


def test_a_smooth_plume_carries_the_same_flux_through_each_cross_section():
    plume = simulate_plume(
        (200, 200), seed=0, source=(100, 10), direction_deg=90, length_m=900, spread=0.1, turbulence=0
    )
    flux = plume.sum(axis=0)[15:70]
    np.testing.assert_allclose(flux, flux.mean(), rtol=0.02)


def test_plumes_repeat_by_seed_only():
    first, again, other = (simulate_plume((64, 64), seed=seed, source=(9, 9)) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert np.abs(first - other).max() > 300


def test_injection_dims_the_plume_and_nothing_else():
    centres, fwhm = FEW_BANDS
    cube = np.full((4, 2, 4), 2.0, np.float32)
    cube[:, 0, 1:] = np.nan, -9999, 0
    before = cube.copy()
    plume = np.array([[5000, 5000, 5000, 5000], [0, np.nan, 0, 0]])
    result = inject_plume(cube, centres, fwhm, plume)
    np.testing.assert_array_equal(cube, before)
    np.testing.assert_allclose(result[:, 0, 0], 2 * methane_transmittance(centres, fwhm, 5000), rtol=1e-6)
    result[:, 0, 0] = 2
    np.testing.assert_array_equal(result, before)


def test_injection_into_counts_keeps_fractions():
    result = inject_plume(np.full((1, 1, 1), 100, np.uint16), [2350], 10, [[100]])
    assert 99.8 < result.item() < 99.9


def test_least_squares_recovers_an_injected_plume():
    centres, fwhm = sensor_bands("starcop-72")
    cube = simulate_scene(centres, fwhm, (48, 48), seed=0, noise=0)
    plume = simulate_plume((48, 48), seed=0, peak_ppm_m=14000)
    depth = np.log(inject_plume(cube, centres, fwhm, plume) / cube)
    target = methane_target(centres, fwhm)
    found = np.tensordot(target, depth, 1) / (target @ target) * 1e5
    assert found.max() == pytest.approx(14000, rel=0.05)
    # The target is a straight line through a saturating curve, so it reads thin gas a little high.
    assert 1 < found.sum() / plume.sum() < 1.2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sensor_bands("hubble"), "Choose one of"),
        (lambda: simulate_scene(*FEW_BANDS, (0, 4), seed=0), "shape"),
        (lambda: simulate_scene(*FEW_BANDS, (4, 4), seed=-1), "seed"),
        (lambda: simulate_scene(*FEW_BANDS, (4, 4), seed=0, land_cover="moon"), "land cover"),
        (lambda: simulate_scene(*FEW_BANDS, (4, 4), seed=0, noise=-1), "Noise"),
        (lambda: simulate_plume((9, 9), seed=0, peak_ppm_m=1, mass_kg=1), "only one"),
        (lambda: simulate_plume((9, 9), seed=0, mass_kg=np.nan), "mass"),
        (lambda: simulate_plume((9, 9), seed=0, source=(9, 0)), "outside"),
        (lambda: simulate_plume((9, 9), seed=0, pixel_size_m=0), "pixel size"),
        (lambda: inject_plume(np.ones((4, 2, 2)), *FEW_BANDS, np.ones((2, 3))), "shape"),
        (lambda: inject_plume(np.ones((4, 1, 1)), *FEW_BANDS, [[-9999]]), "negative"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
