"""Where a plume starts: the apex of the fan that fits it best.

A steady leak puts the same mass into each ring around its source, so it is narrow and dense there, and wide
and faint downwind. Each dense pixel is tried as the apex, with each heading and several spreads.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from ..planes import ndimage, widened
from .surroundings import Surroundings, turn

_HEADINGS = np.arange(72) * 2 * np.pi / 72
_RING_EDGES = np.array([0, 1.5, 3, 5, 8, 12, 18, 27, 40, 60, 90, 135, 200, 400])
_RADII = (_RING_EDGES[1:] + _RING_EDGES[:-1]) / 2
# A fan's standard width at the source, in pixels, and the rates at which that may grow with distance.
_SOURCE_WIDTH, _SPREADS = 0.9, np.array([0.08, 0.16, 0.28, 0.45])
_LEAST_DENSITY, _MOST_CANDIDATES, _MOST_CELLS = 0.2, 120, 1200
# The share of the gas that may lie anywhere, so that a stray patch does not decide.
_STRAY = 0.05
_BEND_COST, _FIT_WEIGHT = 0.01, 1.5
# A candidate loses up to this for dense gas this many pixels and headings upwind: it is then only a puff.
_PUFF_COST, _PUFF_PIXELS, _PUFF_HEADINGS = 0.7, (2.5, 20), 9
# An outline can miss a thin head: the source may lie this many pixels outside it, where there is gas.
_RIM = 3
# These are differences in score. The wind settles a doubt, but does not overrule a clear shape.
_WIND_WEIGHT, _CLEAR_LEAD = 0.12, 0.08
_ROUND_ASPECT = 1.5


class Apex(NamedTuple):
    #: In the whole raster.
    row: int
    col: int
    #: Where the gas goes, in radians counter-clockwise from east.
    heading: float
    #: False if the other end fits about as well.
    is_clear: bool


def find_apex(
    around: Surroundings, *, downwind: float | None = None, source: tuple[int, int] | None = None
) -> Apex | None:
    """None for a round blob. `downwind` is the wind's heading, and `source` a row and column to hold to."""
    places, values, shares = _gas(around)
    if not len(places) or (source is None and _is_round(around)):
        return None
    rows, cols = _candidates(around) if source is None else np.array([source]).T
    offsets = places - around.place(rows, cols)[:, None]
    value_sums, share_sums = _polar_sums(offsets, values, shares)
    scores = _likelihood(offsets, shares, share_sums) + _FIT_WEIGHT * _fit(value_sums)[:, None]
    if source is None:
        scores -= _PUFF_COST * _dense_upwind(around, rows, cols)
    if downwind is not None:
        scores += _WIND_WEIGHT * np.cos(_HEADINGS - downwind)
    best, heading = np.unravel_index(scores.argmax(), scores.shape)
    rival = scores[:, np.cos(_HEADINGS - _HEADINGS[heading]) < 0].max()
    is_clear = bool(scores.max() - rival > _CLEAR_LEAD)
    return Apex(int(rows[best]), int(cols[best]), float(_HEADINGS[heading]), is_clear)


def _gas(around: Surroundings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The places, values and shares of the mass of the plume and its rim. Nothing if it holds no gas."""
    near = widened(around.inside, 2 * _RIM) & ~around.others
    places, values, masses = around.places[near], around.values[near], np.maximum(around.smooth[near], 0)
    if not (around.smooth[around.inside] > 0).any():
        return places[:0], values[:0], masses[:0]
    if len(places) > _MOST_CELLS:
        # A large plume's faint parts are pooled into cells; its densest pixels stay as they are.
        rows, cols = np.array(np.nonzero(near)) // int(np.ceil(np.sqrt(2 * len(places) / _MOST_CELLS)))
        keys, dense = rows * near.shape[1] + cols, np.argsort(masses)[-_MOST_CELLS // 2 :]
        keys[dense] = -1 - dense
        _, cells, counts = np.unique(keys, return_inverse=True, return_counts=True)
        east, north, values, masses = (
            np.bincount(cells, each) for each in (places.real, places.imag, values, masses)
        )
        places = (east + 1j * north) / counts
    return places, values, masses / masses.sum()


def _is_round(around: Surroundings) -> bool:
    """About as wide as it is long, with its densest part in the middle."""
    places, masses = around.places[around.inside], np.maximum(around.smooth[around.inside], 0)
    offsets = places - np.average(places, weights=masses)
    size = np.average(abs(offsets) ** 2, weights=masses) + 1 / 6
    stretch = abs(np.average(offsets**2, weights=masses))
    lopsided = abs(np.average(offsets, weights=masses**4.0)) > 0.4 * np.sqrt(size)
    return bool((size + stretch) < _ROUND_ASPECT**2 * (size - stretch) and not lopsided)


def _candidates(around: Surroundings) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the plume's densest and narrowest parts."""
    dense = around.smooth >= _LEAST_DENSITY * around.smooth[around.inside].max()
    rim = widened(around.inside, _RIM) & (around.trust > 0) & ~around.others
    rim &= (around.values > 0.5 * around.smooth) & (around.ridge > 0.1 * around.smooth)
    rows, cols = np.nonzero(dense & (around.inside | rim))
    sharpest = np.argsort(-around.ridge[rows, cols], kind="stable")[:_MOST_CANDIDATES]
    return rows[sharpest] + around.window[0].start, cols[sharpest] + around.window[1].start


def _dense_upwind(around: Surroundings, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """(candidates, headings): the sharpest other candidate just upwind, as a share of the sharpest of all."""
    ridge = around.ridge[rows - around.window[0].start, cols - around.window[1].start]
    sharpness = np.maximum(ridge - 3 * around.ridge_noise, 0)
    places = around.place(rows, cols)
    offsets = places[:, None] - places
    here, there = np.nonzero((abs(offsets) > _PUFF_PIXELS[0]) & (abs(offsets) < _PUFF_PIXELS[1]))
    upwind = np.zeros((len(rows), len(_HEADINGS)))
    np.maximum.at(upwind, (here, _nearest_heading(offsets[here, there])), sharpness[there])
    return ndimage().maximum_filter1d(upwind, _PUFF_HEADINGS, mode="wrap") / (sharpness.max() or 1)


def _nearest_heading(offsets: np.ndarray) -> np.ndarray:
    return np.rint(np.angle(offsets) / _HEADINGS[1]).astype(np.intp) % len(_HEADINGS)


@cache
def _fans() -> np.ndarray:
    """(fans, rings, directions, headings): the share of a ring's gas that lies in each direction."""
    widths = np.hypot(_SPREADS[:, None], _SOURCE_WIDTH / _RADII)
    shares = np.exp(-0.5 * (turn(_HEADINGS[:, None] - _HEADINGS) / widths[..., None, None]) ** 2)
    return (shares / shares.sum(axis=2, keepdims=True)).astype(np.float32)


def _polar_sums(offsets: np.ndarray, *planes: np.ndarray) -> list[np.ndarray]:
    """Each of `planes` as (rings, candidates, headings), from the candidates' offsets to its values."""
    rings = np.searchsorted(_RING_EDGES[1:-1], abs(offsets), "right")
    shape = int(rings.max()) + 1, len(offsets), len(_HEADINGS)
    cells = ((rings * shape[1] + np.arange(shape[1])[:, None]) * shape[2] + _nearest_heading(offsets)).ravel()
    result = []
    for values in planes:
        sums = np.bincount(cells, np.tile(values, shape[1]), np.prod(shape)).reshape(shape)
        # The candidate's own pixel lies in no direction.
        own = (offsets == 0) @ values
        sums[0, :, 0] -= own
        sums[0] += own[:, None] / shape[2]
        result.append(sums.astype(np.float32))
    return result


def _likelihood(offsets: np.ndarray, shares: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """(candidates, headings): the mean log density of the gas in a fan. It minds gas that lies upwind."""
    logs = np.log((1 - _STRAY) * _fans()[:, : len(sums)] + _STRAY / len(_HEADINGS))
    total = sums[-1] @ logs[:, -1]
    for ring in reversed(range(len(sums) - 1)):
        total = _bent(total, _BEND_COST) + sums[ring] @ logs[:, ring]
    squares = abs(offsets) ** 2 + _SOURCE_WIDTH**2
    dilution = 0.5 * (np.log(squares) @ shares + np.log(squares @ shares))
    return total.max(axis=0) - dilution[:, None]


def _bent(scores: np.ndarray, cost: float) -> np.ndarray:
    """The best score within a bend of each heading, less the bend's cost."""
    wrapped = np.concatenate([scores[..., -2:], scores, scores[..., :2]], axis=-1)
    slight = np.maximum(wrapped[..., 1:-3], wrapped[..., 3:-1]) - cost
    sharp = np.maximum(wrapped[..., :-4], wrapped[..., 4:]) - 3 * cost
    return np.maximum(scores, np.maximum(slight, sharp))


def _fit(sums: np.ndarray) -> np.ndarray:
    """For each candidate, the log of its match to a fan of any length. It minds a missing head."""
    total = np.zeros(sums.shape[1:], np.float32)
    power, best = np.zeros(len(_SPREADS)), np.zeros(sums.shape[1])
    for ring, each in enumerate(sums):
        density = _fans()[:, ring] / np.float32(_RADII[ring])
        total = _bent(total, 0) + each @ density
        power += (density[:, 0] ** 2).sum(axis=1) * _RADII[ring] * np.diff(_RING_EDGES)[ring]
        best = np.maximum(best, (total.max(axis=2) / np.sqrt(power)[:, None]).max(axis=0))
    return np.log(np.maximum(best / (best.max() or 1), 1e-3))
