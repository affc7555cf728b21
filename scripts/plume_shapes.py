"""Plume shapes for scripts/accuracy.py. All but the last share no code with the simulator."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter

from plumescout.core.simulation import simulate_plume

Shape = tuple[int, int]
Random = np.random.Generator


def _wind_frame(shape: Shape, random: Random) -> tuple[np.ndarray, np.ndarray]:
    """Pixels down and across a wind that blows from a random source roughly towards the middle."""
    row, col = random.uniform(0.2, 0.8, 2) * shape
    angle = np.arctan2(shape[0] / 2 - row, shape[1] / 2 - col) + random.uniform(-1.5, 1.5)
    rows, cols = np.indices(shape) - np.array([row, col])[:, None, None]
    return cols * np.cos(angle) + rows * np.sin(angle), rows * np.cos(angle) - cols * np.sin(angle)


def _cone(shape: Shape, random: Random, first_width: float, widening: float) -> np.ndarray:
    down, across = _wind_frame(shape, random)
    ahead, behind = down.clip(0), down.clip(None, 0)
    width = first_width + widening * ahead
    fading = (first_width / width) ** random.uniform(0.5, 1) * np.exp(-ahead / random.uniform(20, 80))
    return fading * np.exp(-0.5 * ((across / width) ** 2 + (behind / first_width) ** 2))


def narrow(shape: Shape, random: Random) -> np.ndarray:
    return _cone(shape, random, random.uniform(1, 2.5), random.uniform(0.08, 0.3))


def wide(shape: Shape, random: Random) -> np.ndarray:
    return _cone(shape, random, random.uniform(2.5, 5), random.uniform(0.15, 0.35))


def blob(shape: Shape, random: Random) -> np.ndarray:
    down, across = _wind_frame(shape, random)
    width = random.uniform(1.5, 7)
    return np.exp(-0.5 * ((across / width) ** 2 + (down / width / random.uniform(1, 3)) ** 2))


def puffs(shape: Shape, random: Random) -> np.ndarray:
    down, across = _wind_frame(shape, random)
    travelled = np.arange(30)[:, None, None] * random.uniform(0.8, 2)
    drift, width = random.normal(size=travelled.shape).cumsum(axis=0), 1.3 + 0.13 * travelled
    distance = np.hypot(down - travelled, across - drift) / width
    return np.sum(random.lognormal(0, 0.6, width.shape) * np.exp(-0.5 * distance**2) / width**1.7, axis=0)


def patchy(shape: Shape, random: Random) -> np.ndarray:
    eddies = gaussian_filter(random.normal(size=shape), 2)
    cone = _cone(shape, random, random.uniform(1.5, 3), random.uniform(0.08, 0.3))
    return cone * np.exp(0.5 * eddies / eddies.std())


def simulator(shape: Shape, random: Random) -> np.ndarray:
    return simulate_plume(shape, seed=int(random.integers(2**31)))


SHAPES = narrow, wide, blob, puffs, patchy, simulator
