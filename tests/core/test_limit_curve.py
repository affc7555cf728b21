import numpy as np
import pytest

from plumescout.core.limit_curve import FindingCurve


def learnt(chance, seed, guess=100, passes=3):
    rng, curve = np.random.default_rng(seed), FindingCurve(guess, 1e5)
    for _ in range(passes):
        for rate in curve.next_rates(40, rng):
            curve.add(rate, rng.random() < chance(rate))
    return curve


def weibull(rate):
    """Not the shape that is fitted."""
    return 1 - np.exp(-((rate / 400) ** 3))


def test_the_intervals_hold_the_truth_about_as_often_as_they_claim():
    curves = [learnt(weibull, seed) for seed in range(12)]
    for share in 0.5, 0.9:
        true = 400 * (-np.log(1 - share)) ** (1 / 3)
        rates = [curve.rate_found(share) for curve in curves]
        assert np.median([each.best for each in rates]) == pytest.approx(true, rel=0.08)
        assert sum(each.low <= true <= (each.high or np.inf) for each in rates) >= 9
        assert np.median([each.best / each.low for each in rates]) < 1.2


@pytest.mark.parametrize("guess", [40, 4000])
def test_a_poor_guess_and_a_clean_split_do_no_harm(guess):
    curve = learnt(lambda rate: rate > 400, 0, guess)
    assert curve.rate_found(0.5).best == pytest.approx(400, rel=0.1)


def test_a_share_that_is_never_reached_has_no_rate():
    curve = learnt(lambda rate: 0.7 * weibull(rate), 0)
    assert curve.rate_found(0.9).best is None and 330 < curve.rate_found(0.5).best < 560
    assert learnt(lambda rate: 0, 0).rate_found(0.5).best is None
