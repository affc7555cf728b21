"""Directions on the ground, for a raster whose rows need not run east."""

from __future__ import annotations

import math

import numpy as np

from ...core.plumes.surroundings import NORTH_UP
from ...formats.geo.ground import Ground

_WGS84_ECCENTRICITY_SQUARED = 0.00669438


def pixel_axes(ground: Ground, col: np.ndarray, row: np.ndarray) -> list[tuple[complex, complex]]:
    """At each position, the steps to the next column and row as east + i × north, in some one unit.

    Off the Earth, north is the raster's own y axis, or else its top.
    """
    degrees = ground.lonlat(np.concatenate([col, col + 1, col]), np.concatenate([row, row, row + 1]))
    if degrees is None:
        transform = ground.grid.transform
        axes = transform and (complex(transform[1], transform[4]), complex(transform[2], transform[5]))
        return [axes if axes and (axes[0].conjugate() * axes[1]).imag else NORTH_UP] * len(col)
    lon, lat = (np.radians(each).reshape(3, -1) for each in degrees)
    squared = _WGS84_ECCENTRICITY_SQUARED
    narrowing = np.cos(lat[0]) * (1 - squared * np.sin(lat[0]) ** 2) / (1 - squared)
    steps = np.arcsin(np.sin(lon[1:] - lon[0])) * narrowing + 1j * (lat[1:] - lat[0])
    return list(zip(*steps.tolist()))


def heading_of(from_deg: float) -> float:
    """Where air goes, in radians counter-clockwise from east, that comes from this bearing."""
    return math.radians(270 - from_deg)


def from_deg_of(heading: float) -> float:
    """The reverse of `heading_of`, to a whole degree."""
    return float(round(270 - math.degrees(heading)) % 360)
