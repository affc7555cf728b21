import numpy as np
import pytest

from plumescout.core.detection.significance import Significance
from plumescout.core.plumes.shapes import Region


def box(rows, cols):
    return Region(1, (slice(0, rows), slice(0, cols)), np.ones((rows, cols), bool))


def flat(level, noise):
    return Significance.of(np.full(noise.shape, level, np.float32), noise.astype(np.float32))


def test_the_noise_of_a_sum_adds_the_variances_of_its_known_pixels():
    noise = np.full((40, 40), 500.0)
    noise[:2, :3] = [[30, 40, np.nan], [120, np.nan, 900]]
    region = box(2, 3)
    region.inside[1, 2] = False
    assert flat(0, noise).sum_noise(region) == pytest.approx(130)


def test_a_score_is_the_mean_over_the_noise_of_its_patch():
    # A Gaussian patch averages 4πσ² pixels, with σ = 1.5, 3 and 6.
    scales = flat(200, np.full((96, 96), 100)).scales
    assert [scale.pixels for scale in scales] == pytest.approx([28.27, 113.1, 452.4], rel=1e-3)
    scores = [scale.score[48 // scale.cell, 48 // scale.cell] for scale in scales]
    assert scores == pytest.approx([10.63, 21.27, 42.54], rel=1e-3)


def test_the_noise_of_a_sum_follows_the_clutter_that_the_scene_shows():
    # The noise plane claims 100, and the pixels vary by 300: a sum of 400 varies by 300 × 20.
    enhancement = np.random.default_rng(0).normal(0, 300, (400, 400)).astype(np.float32)
    maps = Significance.of(enhancement, np.full_like(enhancement, 100))
    assert maps.sum_noise(box(20, 20)) == pytest.approx(6000, rel=0.1)
