"""The paper's segmentation metrics, pooled over any number of tiles in constant memory."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .errors import InputError

#: A tile with more labelled pixels than this holds a strong plume.
STRONG_PIXELS = 1000
SUBSETS = ("all", "strong", "weak")

# Scores are ranked by their leading float32 bits: steps under 0.1 %, at any scale and with no range to set.
_RANK_BITS = 19
_BLOCK = 2**20


class Scores(NamedTuple):
    """Pooled pixel metrics, from 0 to 1. A ratio with nothing to count is NaN."""

    precision: float
    recall: float
    f1: float
    iou: float
    #: Average precision: the area under the stepped precision-recall curve.
    auprc: float
    true_positives: int
    false_positives: int
    false_negatives: int
    true_negatives: int
    tiles: int


class Tally:
    """Counts pixels, tile by tile."""

    def __init__(self) -> None:
        self.tiles = 0
        self._confusion = np.zeros(4, np.int64)
        # The ranks that occur, ascending, and for each the count of clear and of plume pixels.
        self._ranks = np.zeros(0, np.int64)
        self._counts = np.zeros((2, 0), np.int64)

    @classmethod
    def of(
        cls,
        predicted: np.ndarray,
        label: np.ndarray,
        *,
        score: np.ndarray | None = None,
        valid: np.ndarray | None = None,
    ) -> Tally:
        """Count one tile. `score` ranks the pixels for AUPRC; where it is NaN they rank last."""
        if any(each is not None and each.shape != label.shape for each in (predicted, score, valid)):
            raise InputError("The prediction and the label differ in size. Give both on the same grid.")
        keep = np.ones(label.shape, bool) if valid is None else valid.astype(bool, copy=False)
        truth, found = label[keep] != 0, predicted[keep] != 0
        tally = cls()
        tally.tiles = 1
        tally._confusion[:] = [np.count_nonzero(a & b) for a in (found, ~found) for b in (truth, ~truth)]
        if score is not None:
            values, counts = score[keep], np.zeros((2, 2**_RANK_BITS), np.int64)
            for start in range(0, values.size, _BLOCK):
                ranks, plume = _rank(values[start : start + _BLOCK]), truth[start : start + _BLOCK]
                for row, chosen in zip(counts, (~plume, plume)):
                    row += np.bincount(ranks[chosen], minlength=row.size)
            tally._ranks = np.flatnonzero(counts[0] | counts[1])
            tally._counts = counts[:, tally._ranks]
        return tally

    def merge(self, other: Tally) -> None:
        ranks = np.union1d(self._ranks, other._ranks)
        counts = np.zeros((2, ranks.size), np.int64)
        for each in (self, other):
            counts[:, np.searchsorted(ranks, each._ranks)] += each._counts
        self._ranks, self._counts = ranks, counts
        self._confusion += other._confusion
        self.tiles += other.tiles

    @property
    def labelled(self) -> int:
        return int(self._confusion[0] + self._confusion[2])

    @property
    def detected(self) -> int:
        return int(self._confusion[0] + self._confusion[1])

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Precision and recall as the threshold falls; empty without scores or without a plume."""
        false, true = np.cumsum(self._counts[:, ::-1], axis=1)
        if not true.any() or self._counts.sum() != self._confusion.sum():
            return np.zeros(0), np.zeros(0)
        return true / (true + false), true / true[-1]

    def scores(self) -> Scores:
        hits, false, missed, clear = (int(count) for count in self._confusion)
        precision, recall = self.curve()
        return Scores(
            precision=_ratio(hits, hits + false),
            recall=_ratio(hits, hits + missed),
            f1=_ratio(2 * hits, 2 * hits + false + missed),
            iou=_ratio(hits, hits + false + missed),
            auprc=float(np.sum(precision * np.diff(recall, prepend=0))) if recall.size else math.nan,
            true_positives=hits,
            false_positives=false,
            false_negatives=missed,
            true_negatives=clear,
            tiles=self.tiles,
        )


class Evaluation:
    """Pools tiles as the paper does: all of them, those with a strong plume, those with a weak one.

    Examples
    --------
    >>> evaluation = Evaluation()
    >>> evaluation.add(np.array([[1, 1, 0, 0]]), np.array([[1, 0, 1, 0]]))
    >>> evaluation.scores().f1
    0.5
    """

    def __init__(self, *, alarm_pixels: int = 1) -> None:
        """A plume-free tile is a false alarm if at least `alarm_pixels` of it are marked."""
        self.alarm_pixels = alarm_pixels
        self.tallies = {subset: Tally() for subset in SUBSETS}
        self.clear_tiles = self.false_alarm_tiles = 0

    def add(
        self,
        predicted: np.ndarray,
        label: np.ndarray,
        *,
        score: np.ndarray | None = None,
        valid: np.ndarray | None = None,
    ) -> None:
        """Count one tile, as `Tally.of` does."""
        tile = Tally.of(predicted, label, score=score, valid=valid)
        self.tallies["all"].merge(tile)
        if tile.labelled:
            self.tallies["strong" if tile.labelled > STRONG_PIXELS else "weak"].merge(tile)
        else:
            self.clear_tiles += 1
            self.false_alarm_tiles += tile.detected >= self.alarm_pixels

    def scores(self, subset: str = "all") -> Scores:
        return self.tallies[subset].scores()

    @property
    def false_alarm_rate(self) -> float:
        """The share of plume-free tiles with a detection."""
        return _ratio(self.false_alarm_tiles, self.clear_tiles)


def _ratio(part: int, whole: int) -> float:
    return part / whole if whole else math.nan


def _rank(score: np.ndarray) -> np.ndarray:
    """Whole numbers from 0 that ascend as the scores do."""
    # Adding 0 turns -0.0 into 0.0.
    values = np.where(np.isnan(score), -np.inf, score).astype(np.float32) + np.float32(0)
    # Probabilities crowd below 1: stretch that range out, and move what lies above it out of the way.
    with np.errstate(over="ignore", divide="ignore"):
        stretched = np.where(values < 1, 0.25 / (1 - values), values * 2**24)
    bits = np.where(values > 0.5, stretched, values).astype(np.float32).view(np.int32)
    ordered = np.where(bits < 0, bits ^ np.int32(0x7FFFFFFF), bits)
    return (ordered >> (32 - _RANK_BITS)) + 2 ** (_RANK_BITS - 1)
