"""Compare outlines on the ground. A shape is a list of rings, each (n, 3) Earth-centred metres."""

from __future__ import annotations

from itertools import combinations

import numpy as np

Shape = list[np.ndarray]

#: Intersection over union.
SAME_OUTLINE = 0.6
OTHER_WIND_DEG = 45
_OTHER_DATE_S = 12 * 3600
_MOST_OUTLINES = 12
_SAMPLES = 64
_VALUES_AT_ONCE = 1 << 19


def _flat(points: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """As x + iy in the plane that touches the Earth at `origin`."""
    axes = np.linalg.svd(origin[np.newaxis])[2]
    return (points - origin) @ (axes[1] + 1j * axes[2])


def _sides(shape: Shape, origin: np.ndarray) -> np.ndarray:
    ends = np.concatenate([np.roll(ring, -1, axis=0) for ring in shape])
    return _flat(np.stack([np.concatenate(shape), ends]), origin)


def _blocks(points: np.ndarray, sides: np.ndarray) -> list[np.ndarray]:
    return np.array_split(points[:, np.newaxis], 1 + len(points) * sides.shape[1] // _VALUES_AT_ONCE)


def _inside(points: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """By the number of sides that a ray crosses."""
    start, end = sides
    found = []
    for block in _blocks(points, sides):
        spans = (start.imag > block.imag) != (end.imag > block.imag)
        is_left = (np.conj(end - start) * (block - start)).imag > 0
        found.append((spans & (is_left == (end.imag > start.imag))).sum(axis=1) % 2 == 1)
    return np.concatenate(found)


def distances_to(shape: Shape, points: np.ndarray) -> np.ndarray:
    """From each of the nearby (n, 3) points to the shape: 0 inside it."""
    sides, flat = _sides(shape, shape[0][0]), _flat(points, shape[0][0])
    start, step = sides[0], sides[1] - sides[0]
    found = []
    for block in _blocks(flat, sides):
        along = np.clip(((block - start) * np.conj(step)).real / np.maximum(abs(step) ** 2, 1e-12), 0, 1)
        found.append(abs(block - start - along * step).min(axis=1))
    return np.where(_inside(flat, sides), 0, np.concatenate(found))


def overlap(one: Shape, other: Shape) -> float:
    """Intersection over union, by a grid of samples."""
    sides = [_sides(shape, one[0][0]) for shape in (one, other)]
    corners, steps = np.concatenate(sides, axis=1)[0], (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    x, y = (axis.min() + np.ptp(axis) * steps for axis in (corners.real, corners.imag))
    first, second = (_inside((x + 1j * y[:, np.newaxis]).ravel(), each) for each in sides)
    return np.count_nonzero(first & second) / max(np.count_nonzero(first | second), 1)


def ignores_the_wind(shapes: np.ndarray, times: np.ndarray, winds_deg: np.ndarray) -> bool | None:
    """Whether at least half of the pairs of dates with different winds show one outline. None if no pair."""
    by_wind = np.argsort(winds_deg, kind="stable")
    chosen = by_wind[np.unique(np.linspace(0, len(shapes) - 1, _MOST_OUTLINES).astype(int))]
    best: dict[frozenset, float] = {}
    for a, b in combinations(chosen, 2):
        turn = abs((winds_deg[a] - winds_deg[b] + 180) % 360 - 180)
        if turn >= OTHER_WIND_DEG and abs(times[a] - times[b]) >= _OTHER_DATE_S:
            dates = frozenset((times[a], times[b]))
            best[dates] = max(best.get(dates, 0), overlap(shapes[a], shapes[b]))
    return 2 * sum(each >= SAME_OUTLINE for each in best.values()) >= len(best) if best else None
