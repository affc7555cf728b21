import math

import numpy as np
import pytest

from plumescout.core.errors import InputError
from plumescout.core.metrics import Evaluation, Tally


def average_precision(score, label):
    """The mean, over plume pixels, of the precision among all pixels that score at least as high."""
    everything, plume = np.sort(score), np.sort(score[label])
    at_least = [each.size - np.searchsorted(each, plume) for each in (plume, everything)]
    return np.mean(at_least[0] / at_least[1])


@pytest.mark.parametrize(
    "shape_score",
    [lambda z: z * 1e-4, lambda z: np.where(z > 1, 400 * z, 0), lambda z: 1 / (1 + np.exp(-8 * z))],
    ids=["signed", "sparse", "saturating probability"],
)
def test_streamed_scores_equal_those_of_all_pixels_at_once(shape_score):
    random = np.random.default_rng(0)
    evaluation, kept = Evaluation(), {"all": [], "strong": [], "weak": []}
    for share, subset in [(0.4, "strong"), (0.05, "weak"), (0, None), (0.3, "strong"), (0.01, "weak")]:
        label, valid = random.random((70, 80)) < share, random.random((70, 80)) < 0.9
        z = random.normal(size=label.shape) + 1.5 * label
        score = shape_score(z).astype(np.float32)
        evaluation.add(z > 1, label, score=score, valid=valid)
        for name in filter(None, ("all", subset)):
            kept[name].append((z[valid] > 1, label[valid], score[valid]))
    for subset, tiles in kept.items():
        found, label, score = map(np.concatenate, zip(*tiles))
        precision, recall = label[found].mean(), found[label].mean()
        scores = evaluation.scores(subset)
        assert scores.tiles == len(tiles)
        assert (scores.precision, scores.recall) == pytest.approx((precision, recall))
        assert scores.f1 == pytest.approx(2 / (1 / precision + 1 / recall))
        assert scores.iou == pytest.approx((found & label).sum() / (found | label).sum())
        assert scores.true_negatives == (~found & ~label).sum()
        assert scores.auprc == pytest.approx(average_precision(score, label), abs=1e-3)


def test_a_raster_of_over_a_million_pixels():
    random = np.random.default_rng(1)
    label = np.arange(1100 * 1000).reshape(1100, 1000) > 1_020_000
    score = random.random(label.shape, np.float32) + 0.3 * label
    auprc = Tally.of(label, label, score=score).scores().auprc
    assert auprc == pytest.approx(average_precision(score.ravel(), label.ravel()), abs=1e-3)


def test_strong_means_over_1000_labelled_pixels():
    evaluation = Evaluation()
    for pixels in (1000, 1001):
        label = np.arange(2000).reshape(40, 50) < pixels
        evaluation.add(label, label)
    assert evaluation.scores("weak").true_positives == 1000
    assert evaluation.scores("strong").true_positives == 1001


@pytest.mark.parametrize(("alarm_pixels", "share"), [(1, 2 / 3), (5, 1 / 3), (6, 0)])
def test_share_of_clear_tiles_with_a_detection(alarm_pixels, share):
    evaluation = Evaluation(alarm_pixels=alarm_pixels)
    order = np.arange(100).reshape(10, 10)
    for marked, labelled in [(0, 0), (1, 0), (5, 0), (50, 3)]:
        evaluation.add(order < marked, order < labelled)
    assert evaluation.false_alarm_rate == pytest.approx(share)


def test_what_cannot_be_counted_is_nan_not_zero():
    nothing = np.zeros((3, 3))
    assert np.isnan(Tally.of(nothing, nothing, score=nothing).scores()[:5]).all()
    missed = Tally.of(nothing, nothing + 1).scores()
    assert (missed.recall, missed.f1) == (0, 0)
    assert math.isnan(missed.precision) and math.isnan(missed.auprc)


def test_a_pixel_with_no_score_ranks_last():
    label = np.array([[1, 0, 0, 1]])
    scores = Tally.of(label, label, score=np.array([[5, -0.0, -1e9, np.nan]])).scores()
    assert scores.auprc == pytest.approx((1 + 2 / 4) / 2)


def test_sizes_must_agree():
    with pytest.raises(InputError, match="differ in size"):
        Tally.of(np.zeros((2, 3)), np.zeros((3, 2)))
