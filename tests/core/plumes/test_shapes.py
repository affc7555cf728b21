import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import pdist

from plumescout.core.plumes import shapes as plumes
from plumescout.core.plumes import uncertainty


def only_region(mask):
    (region,) = plumes.regions(mask.astype(int))
    return region


def box(shape, rows, cols):
    mask = np.zeros(shape, bool)
    mask[rows, cols] = True
    return mask


@pytest.mark.parametrize("gap", [0, 1, 2, 3, 6])
@pytest.mark.parametrize("direction", [(0, 1), (1, 0), (1, 1)])
def test_fragments_merge_up_to_the_gap_and_no_further(gap, direction):
    for clear, count in ((gap, 1), (gap + 1, 2)):
        mask = np.zeros((12, 12), bool)
        mask[0, 0] = mask[direction[0] * (clear + 1), direction[1] * (clear + 1)] = True
        labels = plumes.label_plumes(mask, gap)
        assert labels.max() == count
        assert np.array_equal(labels > 0, mask)


def test_the_source_is_the_dense_head_and_not_a_lone_spike():
    product = np.zeros((20, 40), np.float32)
    product[8:11, 5:35] = np.linspace(3000, 500, 30)
    product[9, 6] += 400
    product[10, 33] = 6000
    assert plumes.source_pixel(product, only_region(product > 0)) == (9, 6)


def test_the_source_lies_in_a_plume_of_negative_values():
    mask = np.eye(5, dtype=bool)[::-1]
    assert mask[plumes.source_pixel(np.where(mask, -5.0, 100.0), only_region(mask))]


def test_extent_is_the_largest_distance_between_pixels():
    mask = np.random.default_rng(1).random((70, 30)) > 0.9
    steps = np.array([[3.0, 1, 0], [-2, 5, 0]])
    expected = pdist(np.argwhere(mask)[:, ::-1] @ steps).max()
    assert plumes.extent(only_region(mask), steps) == pytest.approx(expected)
    assert plumes.extent(only_region(np.ones((1, 1))), 7 * np.eye(2)) == 7


def white(rng, shape):
    return rng.normal(size=shape)


def blurred(rng, shape):
    return ndimage.gaussian_filter(rng.normal(size=shape), 2, mode="wrap")


def striped(rng, shape):
    return rng.normal(size=shape) + rng.normal(size=shape[1])


@pytest.mark.parametrize("noise", [white, blurred, striped])
def test_one_sd_of_the_sum_covers_two_thirds_of_its_errors(noise):
    rng, mask = np.random.default_rng(2), box((100, 100), slice(40, 60), slice(45, 53))
    region, covered = only_region(mask), []
    for _ in range(600):
        product = noise(rng, mask.shape).astype(np.float32)
        found = uncertainty.sum_noise(uncertainty.plume_free(product + 1e4 * mask, mask), region)
        covered.append(abs(product[mask].sum()) < found.sd)
    assert 0.62 < np.mean(covered) < 0.74


def test_noise_is_measured_for_a_plume_too_large_to_place_whole():
    mask = box((60, 60), slice(None), slice(10, 50))
    product = np.random.default_rng(3).normal(5, 2, mask.shape)
    found = uncertainty.sum_noise(uncertainty.plume_free(product, mask), only_region(mask))
    assert found.mean == pytest.approx(5 * 2400, rel=0.03)
    assert found.sd == pytest.approx(2 * np.sqrt(2400), rel=0.5)


def test_no_background_gives_no_noise():
    mask = np.ones((8, 8), bool)
    assert uncertainty.sum_noise(uncertainty.plume_free(np.ones((8, 8)), mask), only_region(mask)) is None


def test_confidence_rises_with_significance_and_falls_with_the_area_searched():
    weak, fair, strong = (uncertainty.noise_confidence(sigmas, 20, 10_000) for sigmas in (3, 8, 30))
    assert weak < 0.01 < 0.5 < fair < 0.99 < strong <= 1
    assert uncertainty.noise_confidence(8, 20, 1_000_000) < 0.01


def test_confidence_is_students_t_with_five_degrees_of_freedom():
    # From a table of t: 95 % lies below 2.015, and 99 % below 3.365. The second scene has ten patches.
    assert uncertainty.noise_confidence(2.015, 20, 20) == pytest.approx(0.95, abs=1e-4)
    assert uncertainty.noise_confidence(3.365, 20, 200) == pytest.approx(0.9044, abs=1e-4)


def test_fragments_merge_across_three_pixels_unless_told_otherwise():
    assert plumes.label_plumes(box((1, 10), 0, [0, 4, 9]))[0, [0, 4, 9]].tolist() == [1, 1, 2]


def test_a_plumes_rim_is_two_pixels_wide():
    free = uncertainty.plume_free(np.ones((9, 9)), box((9, 9), 4, 4))
    assert np.array_equal(np.isnan(free), box((9, 9), slice(2, 7), slice(2, 7)))


def test_little_ground_does_not_make_a_sum_seem_quieter():
    # The level is measured on the same ground, which hides a tenth of the variance unless allowed for.
    rng, region = np.random.default_rng(4), only_region(box((1, 100), 0, slice(45, 55)))
    variances = [uncertainty.sum_noise(rng.normal(size=(1, 100)), region).sd ** 2 for _ in range(1000)]
    assert np.mean(variances) == pytest.approx(10, rel=0.05)
