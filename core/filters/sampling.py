"""Which pixels Mag1c-SAS fits its statistics on."""

from __future__ import annotations

import numpy as np

from ..source import row_blocks

SAMPLING_RULES = ("robust", "plain")
PIXELS_PER_BAND = 30
# The paper's own case, step 100 on 512 columns, sees a quarter of them and must stay as it is.
_ACCEPTED_COVERAGE = 0.25
_MENDED_COVERAGE = 0.6


def sample_pixels(counted: np.ndarray, fraction: float, bands: int, rule: str) -> np.ndarray:
    """Ascending flat indices into `counted`, a (rows, cols) mask.

    The plain rule takes n = ⌊fN⌋ pixels at a step of ⌊N/n⌋. The robust rule does the same unless that
    starves the statistics, stops short of the last rows, or keeps landing on the same few columns.
    """
    total = np.count_nonzero(counted)
    if total == 0:
        return np.empty(0, np.intp)
    size, fewest = max(int(fraction * total), 1), PIXELS_PER_BAND * bands
    sample = _every(counted, total // size)[:size]
    reaches_the_end = size * (total // size) >= 0.95 * total
    if rule == "plain" or (
        size >= fewest and reaches_the_end and _coverage(sample, counted) >= _ACCEPTED_COVERAGE
    ):
        return sample
    for step in range(max(total // max(size, fewest), 1), 0, -1):
        sample = _every(counted, step)
        if _coverage(sample, counted) >= _MENDED_COVERAGE:
            break
    return sample


def _every(counted: np.ndarray, step: int) -> np.ndarray:
    if counted.all():
        return np.arange(0, counted.size, step)
    picks, seen = [], 0
    for rows in row_blocks(len(counted), counted.shape[1], bands=1):
        index = np.flatnonzero(counted[rows])
        picks.append(index[-seen % step :: step] + rows.start * counted.shape[1])
        seen += len(index)
    return np.concatenate(picks)


def _coverage(sample: np.ndarray, counted: np.ndarray) -> float:
    """The share of the columns that a sample of this size could see, and does."""
    seen = np.count_nonzero(np.bincount(sample % counted.shape[1]))
    return seen / min(len(sample), np.count_nonzero(counted.any(axis=0)))
