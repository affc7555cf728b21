import numpy as np
import pytest

from plumescout.core.filters import ace, mag1c, mag1c_sas, matched_filter
from plumescout.core.noise import Noise, automatic_threshold, measure_noise, noise_level


@pytest.fixture(scope="module")
def plain_scene():
    random = np.random.default_rng(0)
    return 1 + 0.01 * random.normal(size=(20, 150, 150)), -random.random(20)


def normal(seed=1):
    return np.random.default_rng(seed).normal(size=(200, 200))


def test_normal_noise_with_an_offset():
    noise = measure_noise(0.003 * normal() + 0.001)
    assert (noise.centre, noise.sigma) == pytest.approx((0.001, 0.003), rel=0.05)
    assert automatic_threshold(0.003 * normal() + 0.001, sigmas=3) == pytest.approx(0.01, rel=0.03)


def test_a_plume_over_a_tenth_of_the_image_barely_counts():
    product = normal()
    product[:20] += 50
    assert noise_level(product) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("margin", [np.nan, 0.0])
@pytest.mark.parametrize("floor", [-np.inf, 0])
def test_margins_do_not_count_declared_or_not(margin, floor):
    product = np.pad(np.maximum(normal(), floor), 150, constant_values=margin)
    assert noise_level(product) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("sparse_filter", [mag1c_sas, lambda *arguments: mag1c(*arguments, scope="tile")])
def test_a_sparse_product_has_the_noise_of_the_matched_filter(plain_scene, sparse_filter):
    sigma = matched_filter(*plain_scene).std()
    product = sparse_filter(*plain_scene)
    assert (product == 0).mean() > 0.8
    assert noise_level(product) == pytest.approx(sigma, rel=0.25)
    product[30:90] = 30 * sigma
    assert noise_level(product) == pytest.approx(sigma, rel=0.25)


def test_ace_is_measured_on_its_root(plain_scene):
    product = ace(*plain_scene)
    # The squared cosine to a random direction in p dimensions has mean 1/p.
    assert noise_level(product, "ace") == pytest.approx(1 / 20, rel=0.12)
    signed = product * np.sign(matched_filter(*plain_scene))
    assert (signed > automatic_threshold(signed, "ace")).mean() == pytest.approx(0.023, abs=0.008)
    assert (product > automatic_threshold(product, "ace")).mean() == pytest.approx(0.046, abs=0.015)


@pytest.mark.parametrize("value", [0, 7, np.nan])
def test_a_flat_product_has_no_noise_and_no_plume(value):
    product = np.full((20, 20), value, np.float32)
    assert noise_level(product) == 0
    assert not (product > automatic_threshold(product)).any()


@pytest.mark.parametrize("side", [8, 60])
def test_a_plume_on_a_noiseless_background_passes_the_threshold(side):
    product = np.zeros((100, 100))
    product[20 : 20 + side, 20 : 20 + side] = 1000
    assert 0 <= automatic_threshold(product) < 1000


def test_a_score_counts_sigmas_from_the_centre():
    assert Noise(100, 20).score(np.array([60, 100, 150])).tolist() == [-2, 0, 2.5]
    assert Noise(0.1, 0.2, squared=True).score(np.array([-0.09, 0.49])) == pytest.approx([-2, 3])


def test_the_median_speck_of_a_sparse_product_is_1_3_sigma():
    product = np.zeros((60, 60))
    product[::4, ::4] = np.linspace(60, 200, 225).reshape(15, 15)
    assert noise_level(product) == pytest.approx(100)
    assert automatic_threshold(product) == pytest.approx(200)
