"""The gas in each step downwind. A steady leak puts the same amount into each, whatever the outline.

The cross-sections are arcs around the source, one pixel deep, that reach past the plume on both sides.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .surroundings import Surroundings
from .track import Track

#: A section reaches this many standard widths to each side; the ground's level is taken beyond the second.
SIDE_WIDTHS, _GROUND_WIDTHS = 2.3, 3.5
_FEWEST_GROUND_PIXELS = 500
# Nearer than this the source's own blur counts. A plume is measured if this many sections remain.
_FIRST_RING, _FEWEST_RINGS = 2, 3
# A section counts if this share of its gas would lie on known pixels.
_LEAST_SEEN = 0.6
# The plume ends where it stays below this share of its mean. It starts to fade at that share of the way.
_FADED, _BEFORE_FADING = 0.4, 0.75
# Puffs make one section differ from the mean by this share. They grow, so farther sections tell less.
_PUFFS, _PUFF_PIXELS = 0.35, 20.0
_STRETCHES = 5
# Gas more than this many times as far as the outline reaches is not taken for the plume's.
_PAST_OUTLINE = 2.5
# The ground's errors are alike over whole fields, so they average out less in a wide section than noise does.
_CLUTTER = 1.5


class Sections(NamedTuple):
    """Amounts are sums of the map's values per pixel of distance."""

    #: In pixels from the source: each section that could be seen, to a little past the plume's end.
    radii: np.ndarray
    amounts: np.ndarray
    #: The weighted mean of those up to `last`, and its standard deviation from noise and puffs.
    mean: float
    sd: float
    last: int
    #: Where the gas went on average, in radians counter-clockwise from east.
    heading: float


def cross_sections(around: Surroundings, track: Track) -> Sections | None:
    """None if the plume is too short or too faint for them."""
    length = abs(around.places[around.inside] - track.origin).max()
    radii, sums, seen, variances = _ring_sums(around, track, _PAST_OUTLINE * (length + 1))
    if len(radii) < _FEWEST_RINGS:
        return None
    outlined = radii <= max(length, radii[_FEWEST_RINGS - 1])
    mean = (sums / radii)[outlined].sum() / (seen / radii)[outlined].sum()
    for _ in range(3):
        if not mean > 0:
            return None
        weights = 1 / ((_PUFFS * mean) ** 2 * (1 + radii / _PUFF_PIXELS) + variances)
        end = int(np.cumsum(weights * (sums - _FADED * mean * seen)).argmax())
        fades = end < len(radii) - _FEWEST_RINGS
        used = radii <= radii[end] * (_BEFORE_FADING if fades else 1)
        if used.sum() < _FEWEST_RINGS:
            return None
        weights *= used
        mean = weights @ sums / (weights @ seen)
    sd = float(weights @ seen**2) ** -0.5
    if not mean > sd:
        return None
    # Some plumes are far puffier than others, so the scatter that this one shows has half the say.
    sd = math.sqrt((sd**2 + _scatter(weights * seen, sums / seen - mean)) / 2)
    heading = float(np.angle((weights * radii) @ np.exp(1j * track.heading(radii))))
    shown = radii <= 1.3 * radii[end] + 2
    return Sections(radii[shown], (sums / seen)[shown], float(mean), sd, int(radii[used][-1]), heading)


def _scatter(weights: np.ndarray, errors: np.ndarray) -> float:
    """The variance of a weighted mean, from stretches that are long enough to hold different puffs."""
    weights = weights / weights.sum()
    stretches = (_STRETCHES * np.minimum(weights.cumsum() - weights / 2, 0.999)).astype(np.intp)
    return float((np.bincount(stretches, weights * errors) ** 2).sum()) * _STRETCHES / (_STRETCHES - 1)


def _ring_sums(around: Surroundings, track: Track, reach: float) -> tuple[np.ndarray, ...]:
    """Each usable section's radius, sum, share of the gas that the sum holds, and variance."""
    radii, aside, widths = track.coordinates(around.places)
    ground = around.smooth[around.clear & (abs(aside) > _GROUND_WIDTHS)]
    level = float(np.median(ground)) if ground.size >= _FEWEST_GROUND_PIXELS else 0.0
    within = abs(aside) < SIDE_WIDTHS + 0.5
    radii, aside, widths = radii[within], aside[within], widths[within]
    weights = np.minimum(SIDE_WIDTHS + 0.5 - abs(aside), 1) * (around.trust * ~around.others)[within]
    bell = np.exp(-0.5 * aside**2) / (math.sqrt(2 * math.pi) * widths)
    rings = np.rint(radii).astype(np.intp)
    sums, seen, variances = (
        np.bincount(rings, weights * each, _FEWEST_RINGS)
        for each in (around.values[within] - level, bell, weights * around.noise**2 * (1 + _CLUTTER * widths))
    )
    # How many pixels a ring catches goes up and down from one to the next.
    usable = (np.convolve(seen, np.ones(3) / 3, "same") > _LEAST_SEEN) & (seen > _LEAST_SEEN / 2)
    usable[:_FIRST_RING] = usable[round(reach) + 1 :] = False
    return np.flatnonzero(usable), sums[usable], seen[usable], variances[usable]
