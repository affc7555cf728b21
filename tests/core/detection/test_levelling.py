import numpy as np
import pytest

from plumescout.core.detection.levelling import lower_to_floor, remove_drift


def without_drift(plane, weight=None):
    plane = plane.astype(np.float32)
    remove_drift(plane, np.ones_like(plane) if weight is None else weight.astype(np.float32))
    return plane


def in_cells(values):
    return np.kron(values, np.ones((8, 8)))


def test_the_floor_is_the_lowest_quarter():
    plane = in_cells(np.arange(101.0)[None])
    lower_to_floor(plane, np.full(plane.shape, 0.5))
    assert (plane.min(), plane.max()) == (-25, 75)


def test_an_offset_goes_and_a_known_plume_keeps_its_height():
    plume = np.zeros((100, 90))
    plume[20:60, 30:70] = 900
    np.testing.assert_allclose(without_drift(plume + 250, plume == 0), plume, atol=1e-3)


def test_with_no_known_ground_nothing_is_removed():
    assert (without_drift(np.full((20, 20), 250), np.zeros((20, 20))) == 250).all()


@pytest.mark.parametrize(("wavelength", "left"), [(768, 0.12), (384, 0.29), (96, 1.0)])
def test_wide_waves_go_and_narrow_ones_stay(wavelength, left):
    # A Gaussian of σ = 48 pixels, cut at 2.7 σ, spreads as one of σ = 46.7. Its mean holds
    # exp(-2π²σ²/λ²) of a wave: 0.93, 0.75 and 0. Of that, 1/1.05 is removed. The cut ripples by 1 %.
    wave = np.tile(100 * np.cos(2 * np.pi * (np.arange(1536) - 771.5) / wavelength), (280, 1))
    assert without_drift(wave + 40)[140, 772] == pytest.approx(100 * left, abs=1.5)


def test_a_plume_that_is_not_yet_known_counts_as_two_and_a_half_sigma():
    rows, cols = np.ogrid[:39, :39]
    ground = in_cells(100.0 * ((rows - cols + 1) % 3 - 1))
    with_plume = ground.copy()
    with_plume[152:160, 152:160] = 5000
    # Cells of -100, 0 and 100 have a robust σ of 148.3, so the plume's cell counts as 370.6.
    # It has 1/(2π × 6²) of the Gaussian's weight, or 1.2 % more once the tails are cut.
    lost = 5000 + without_drift(ground)[155, 155] - without_drift(with_plume)[155, 155]
    assert lost == pytest.approx(370.6 * 0.004474 / 1.05, rel=0.01)
