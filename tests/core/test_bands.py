import numpy as np
import pytest

from plumescout.core import methane_target, select_bands
from plumescout.core.bands import STRATEGIES, rgb_bands
from plumescout.core.errors import InputError, PlumeScoutWarning

CENTRES = np.arange(376.7, 2501, 5.01)
TARGET = methane_target(CENTRES, 5.9)
PEER_NAMES = {"variance-increase": "highest-variance"}


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("count", [2, 10, 25, 50, 72])
def test_equals_the_authors_library(strategy, count):
    peer = pytest.importorskip("onboard_methane_detection")
    infrared = CENTRES > 1000
    centres, target = CENTRES[infrared], TARGET[infrared]
    chosen = peer.select_the_bands_by_transmittance(
        centres, target, count, PEER_NAMES.get(strategy, strategy)
    )
    np.testing.assert_array_equal(centres[select_bands(centres, target, count, strategy)], np.sort(chosen[0]))


def test_the_red_start_equals_the_authors_library_on_a_scene_with_red():
    peer = pytest.importorskip("onboard_methane_detection")
    chosen = peer.select_the_bands_by_transmittance(CENTRES, TARGET, 20, "highest-variance")[0]
    ours = select_bands(CENTRES, TARGET, 20, "variance-increase", variance_start="red")
    np.testing.assert_array_equal(CENTRES[ours], np.sort(chosen))


def test_worked_example():
    centres = np.array([640, 1800, 2130, 2200, 2250, 2300, 2350, 2400])
    target = np.array([0, -9, -0.05, -0.3, -0.8, -1.0, -1.5, -0.6])
    assert select_bands(centres, target, 3, "highest-transmittance").tolist() == [4, 5, 6]
    assert select_bands(centres, target, 3, "variance-increase").tolist() == [2, 4, 6]
    assert select_bands(centres, target, 3, "evenly-spaced").tolist() == [2, 4, 7]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_file_order_changes_nothing(strategy):
    order = np.random.default_rng(0).permutation(len(CENTRES))
    shuffled = select_bands(CENTRES[order], TARGET[order], 30, strategy)
    assert (np.diff(shuffled) > 0).all()
    assert sorted(order[shuffled]) == select_bands(CENTRES, TARGET, 30, strategy).tolist()


def test_too_few_candidates_warns_and_takes_all():
    with pytest.warns(PlumeScoutWarning, match="only 73"):
        assert len(select_bands(CENTRES, TARGET, 100, "evenly-spaced")) == 73


@pytest.mark.parametrize(
    "arguments",
    [
        (CENTRES, TARGET, 0, "evenly-spaced"),
        (CENTRES, TARGET, 5, "best"),
        (CENTRES, TARGET[1:], 5, "evenly-spaced"),
        (CENTRES[:50], TARGET[:50], 5, "evenly-spaced"),
    ],
)
def test_bad_input_is_refused(arguments):
    with pytest.raises(InputError):
        select_bands(*arguments)


def test_rgb_bands():
    assert rgb_bands(np.array([455, 2300, 645, 552])) == [2, 3, 0]
    assert rgb_bands(np.array([900, 2300])) is None
