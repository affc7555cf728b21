"""Band selection."""

from __future__ import annotations

import numbers

import numpy as np

from . import feedback
from .errors import InputError

METHANE_WINDOW_NM = (2122.0, 2488.0)
CANDIDATE_WINDOWS_NM = ((1570.0, 1700.0), (2000.0, 2490.0))
RGB_NM = (640.0, 550.0, 460.0)
STRATEGIES = ("highest-transmittance", "variance-increase", "evenly-spaced")
VARIANCE_STARTS = ("strongest", "red")

_RGB_TOLERANCE_NM = 40.0


def in_windows(centres_nm: np.ndarray, *windows: tuple[float, float]) -> np.ndarray:
    return np.any([(centres_nm >= low) & (centres_nm <= high) for low, high in windows], axis=0)


def select_bands(
    centres_nm: np.ndarray,
    target: np.ndarray,
    count: int,
    strategy: str,
    *,
    candidates: np.ndarray | None = None,
    variance_start: str = "strongest",
) -> np.ndarray:
    """Ascending indices of `count` bands, or of all candidates with a warning if there are fewer.

    "highest-transmittance" takes the strongest absorption. "variance-increase" keeps adding the band
    whose target value is farthest from those chosen; it starts from the strongest band as in the paper,
    or with `variance_start="red"` from the red band, which does not absorb, as its authors' software does
    where there is one; red then counts as one of the bands.
    "evenly-spaced" spreads over the candidates by wavelength.

    `candidates` is a (bands,) mask. It defaults to 1570-1700 and 2000-2490 nm, or 2122-2488 nm for
    "evenly-spaced".
    """
    centres, values = np.asarray(centres_nm, np.float64), np.asarray(target, np.float64)
    if centres.ndim != 1 or centres.shape != values.shape or not np.isfinite(values).all():
        raise InputError("The band centres and the target do not match. Give one finite value per band.")
    if strategy not in STRATEGIES:
        raise InputError(f"The strategy cannot be '{strategy}'. Choose one of: {', '.join(STRATEGIES)}.")
    if variance_start not in VARIANCE_STARTS:
        raise InputError(f"The start cannot be '{variance_start}'. Choose {' or '.join(VARIANCE_STARTS)}.")
    if not isinstance(count, numbers.Integral) or count < 1:
        raise InputError(f"The band count cannot be {count}. Give a whole number from 1 up.")
    if candidates is None:
        windows = (METHANE_WINDOW_NM,) if strategy == "evenly-spaced" else CANDIDATE_WINDOWS_NM
        candidates = in_windows(centres, *windows)
    # In wavelength order, so that ties fall the same way however the file orders its bands.
    pool = np.flatnonzero(candidates)
    pool = pool[np.argsort(centres[pool], kind="stable")]
    if not len(pool):
        raise InputError("No band lies where methane absorbs. Use a scene with bands near 2300 nm.")
    if count > len(pool):
        feedback.warn(f"{count} bands were asked for but only {len(pool)} are candidates; all are used.")
    if count >= len(pool):
        return np.sort(pool)
    if strategy == "highest-transmittance":
        picks = np.argsort(-np.abs(values[pool]), kind="stable")[:count]
    elif strategy == "variance-increase":
        red = int(np.nanargmin(np.abs(centres - RGB_NM[0])))
        if variance_start == "red" and abs(centres[red] - RGB_NM[0]) <= _RGB_TOLERANCE_NM:
            pool = np.r_[red, pool[pool != red]]
            picks = _farthest_first(values[pool], count, first=0)
        else:
            picks = _farthest_first(values[pool], count, first=int(np.abs(values[pool]).argmax()))
    else:
        picks = np.linspace(0, len(pool) - 1, count).astype(int)
    return np.sort(pool[picks])


def _farthest_first(values: np.ndarray, count: int, first: int) -> np.ndarray:
    distance = np.full(len(values), np.inf)
    picks = [first]
    while len(picks) < count:
        distance = np.minimum(distance, np.abs(values - values[picks[-1]]))
        distance[picks[-1]] = -1
        picks.append(int(distance.argmax()))
    return np.array(picks)


def rgb_bands(centres_nm: np.ndarray) -> list[int] | None:
    """The bands nearest 640, 550 and 460 nm, or None if the sensor lacks one of them."""
    distance = np.abs(np.asarray(centres_nm, np.float64) - np.array(RGB_NM)[:, None])
    distance[np.isnan(distance)] = np.inf
    return distance.argmin(axis=1).tolist() if distance.min(axis=1).max() <= _RGB_TOLERANCE_NM else None
