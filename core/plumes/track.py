"""A plume's centre line and width, followed downwind from its source and past its outline."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .surroundings import Surroundings, turn

_ANGLE_STEP = math.radians(1.5)
_ANGLES = _ANGLE_STEP * np.arange(-60, 61)
# From one ring to the next: the changes of heading and of log width that are tried, and their usual size.
_BENDS, _USUAL_BEND = np.linspace(-0.6, 0.6, 25), 0.15
_GROWTHS, _USUAL_GROWTH = np.linspace(-0.75, 0.75, 11), 0.2
_USUAL_SPREAD, _SPREADS = 0.17, (0.05, 0.5)
_NARROWEST = 0.8
# A real cross-section is only roughly a bell, so however strong, it counts as if seen at this many σ.
_MOST_SIGMAS = 6.0


class Track(NamedTuple):
    """A centre line, given at some distances from the source's place. Lengths are in pixels."""

    origin: complex
    radii: np.ndarray
    headings: np.ndarray
    #: Standard widths.
    widths: np.ndarray

    def heading(self, radii: np.ndarray) -> np.ndarray:
        """From the source to the centre line at these distances."""
        return np.interp(radii, self.radii, self.headings)

    def coordinates(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distance from the source, that from the centre line in widths, and the width there."""
        offsets = places - self.origin
        radii = abs(offsets)
        widths = np.interp(radii, self.radii, self.widths)
        return radii, radii * turn(np.angle(offsets) - self.heading(radii)) / widths, widths


def follow(around: Surroundings, origin: complex, heading: float) -> Track:
    """Fit a bell across the plume in ever wider rings. Where the gas is faint, the track keeps its course."""
    offsets = around.places - origin
    radii, angles, farthest = abs(offsets), np.angle(offsets), abs(offsets).max()
    steps: list[tuple[float, float, float]] = []
    inner, radius, width, spread = 1.5, 0.0, _NARROWEST, _USUAL_SPREAD
    while not steps or inner < farthest:
        outer = inner + max(4.0, 0.3 * inner)
        ring, middle = (radii >= inner) & (radii < outer), (inner + outer) / 2
        expected = width + 0.7 * spread * (middle - radius)
        # The first ring has no ring before it to be like.
        bend, growth = _fit_bell(around, ring, angles[ring] - heading, expected / middle, 1 if steps else 3)
        heading += bend
        width = min(max(expected * math.exp(growth), _NARROWEST), 2 + _SPREADS[1] * middle)
        spread = float(np.clip((spread + width / math.hypot(middle, 6)) / 2, *_SPREADS))
        inner, radius = outer, middle
        steps.append((radius, heading, width))
    return Track(origin, *np.array(steps).T)


def _fit_bell(
    around: Surroundings, ring: np.ndarray, angles: np.ndarray, width: float, freedom: float
) -> tuple[float, float]:
    """The expected bend and log growth, in a ring whose bell would be `width` radians wide at angle 0."""
    bins = np.rint((turn(angles) - _ANGLES[0]) / _ANGLE_STEP).astype(np.intp)
    ahead = (bins >= 0) & (bins < len(_ANGLES))
    trust, values = around.trust[ring][ahead], around.values[ring][ahead]
    sums, counts = (np.bincount(bins[ahead], each, len(_ANGLES)) for each in (trust * values, trust))
    bells = np.exp(-0.5 * ((_ANGLES - _BENDS[:, None, None]) / (width * np.exp(_GROWTHS)[:, None])) ** 2)
    match = np.maximum(bells @ sums, 0) ** 2 / np.maximum(bells**2 @ counts, 1e-6)
    doubt = 2 * around.noise**2 + match.max() / _MOST_SIGMAS**2
    surprise = ((_BENDS[:, None] / _USUAL_BEND) ** 2 + (_GROWTHS / _USUAL_GROWTH) ** 2) / freedom**2
    odds = np.exp(0.5 * (match / (doubt or 1) - surprise))
    odds /= odds.sum()
    return float(odds.sum(axis=1) @ _BENDS), float(odds.sum(axis=0) @ _GROWTHS)
