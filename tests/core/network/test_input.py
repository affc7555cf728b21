import json

import numpy as np
import pytest

from plumescout.core.errors import InputError
from plumescout.core.network.card import CARD_KEY, NetworkCard
from plumescout.core.network.input import network_input

FIXED = NetworkCard(normalisation="divisors", divisors=(2, 4, 8, 100))


@pytest.fixture
def scene():
    random = np.random.default_rng(0)
    return random.uniform(0, 10, (3, 80, 90)), random.normal(0, 150, (80, 90))


def test_divisors_are_the_papers_recipe(scene):
    rgb, product = scene
    expected = np.clip(np.concatenate([rgb, product[None]]) / np.reshape(FIXED.divisors, (4, 1, 1)), 0, 2)
    np.testing.assert_allclose(network_input(rgb, product, FIXED), expected, rtol=1e-6)


def test_noise_scaling_is_what_the_bundled_network_was_trained_on(scene):
    rgb, product = scene
    channels = network_input(rgb, product, NetworkCard())
    assert channels.dtype == np.float32
    np.testing.assert_allclose(channels[:3], rgb / 9, rtol=0.02)
    np.testing.assert_allclose(channels[3], np.arcsinh(product / 150) / 3, atol=0.02)
    assert not network_input(None, product, NetworkCard())[:3].any()


def test_noise_scaling_knows_no_units(scene):
    rgb, product = scene
    rescaled = network_input(rgb * np.reshape([1e3, 1, 1e-3], (3, 1, 1)), product * 1e-5, NetworkCard())
    np.testing.assert_allclose(rescaled, network_input(rgb, product, NetworkCard()), atol=1e-5)


def test_stripes_are_bridged_and_margins_are_zero():
    product = np.full((30, 40), 100.0)
    product[:, :2] = product[:, 10:14] = product[7] = product[:, 20:25] = product[20, 30] = np.nan
    before = product.copy()
    expected = np.ones(product.shape)
    expected[:, :2] = expected[:, 20:25] = 0
    np.testing.assert_array_equal(network_input(None, product, FIXED)[3], expected)
    np.testing.assert_array_equal(product, before)


def test_a_card_survives_the_metadata():
    card = NetworkCard(("cem",), "divisors", (1, 2, 3, 4.5), "radiance", threshold=0.3, details={"f1": [0.5]})
    assert NetworkCard.from_metadata({"author": "x", **card.to_metadata()}) == card
    assert NetworkCard.from_metadata({"author": "x"}) is None


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ({"version": 2}, "newer PlumeScout"),
        ({"version": 1, "normalisation": "divisors", "divisors": [1, 2, 0, 4]}, "four positive"),
        ({"version": 1, "threshold": 300}, "probability"),
        ({"version": 1, "products": "cem"}, "list of filter names"),
        ([], "cannot be read"),
    ],
)
def test_a_bad_card_names_its_fault(stored, message):
    with pytest.raises(InputError, match=message):
        NetworkCard.from_metadata({CARD_KEY: json.dumps(stored)})
