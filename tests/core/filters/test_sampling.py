import numpy as np
import pytest

from plumescout.core.filters.sampling import sample_pixels


@pytest.mark.parametrize("rule", ["plain", "robust"])
def test_the_papers_tile_takes_every_hundredth_pixel(rule):
    sample = sample_pixels(np.ones((512, 512), bool), 0.01, 72, rule)
    np.testing.assert_array_equal(sample, np.arange(2621) * 100)


def test_the_step_counts_valid_pixels_only():
    counted = np.random.default_rng(0).random((2100, 700)) < 0.6
    valid = np.flatnonzero(counted)
    size = len(valid) // 100
    np.testing.assert_array_equal(
        sample_pixels(counted, 0.01, 9, "plain"), valid[:: len(valid) // size][:size]
    )


@pytest.mark.parametrize("side", [20, 45, 100])
def test_a_small_scene_is_sampled_densely_from_top_to_bottom(side):
    sample = sample_pixels(np.ones((side, side), bool), 0.01, 29, "robust")
    assert len(sample) >= min(30 * 29, side * side)
    assert sample[-1] // side == side - 1


@pytest.mark.parametrize("width", [1000, 1024])
def test_the_step_does_not_lock_onto_a_thousand_detectors(width):
    counted = np.zeros((1000, width), bool)
    counted[:, :1000] = True
    assert len(set(sample_pixels(counted, 0.01, 50, "plain") % width)) == 10
    assert len(set(sample_pixels(counted, 0.01, 50, "robust") % width)) == 1000


@pytest.mark.parametrize("fraction", [0.4, 0.6])
def test_a_large_fraction_reaches_the_last_row(fraction):
    assert sample_pixels(np.ones((301, 301), bool), fraction, 10, "robust")[-1] // 301 == 300
