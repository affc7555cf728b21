"""What a network must learn to ignore: surfaces that mimic methane, and the marks of map projection."""

from __future__ import annotations

import numpy as np

from plumescout.core.simulation.texture import Fractal, strip_cover


def decoy_cover(rng: np.random.Generator, shape: tuple[int, ...]) -> tuple[np.ndarray, bool]:
    """One false alarm's cover of each pixel, from 0 to 1, and whether it is a thing on the ground."""
    row, col = np.indices(shape, dtype=np.float32)
    row -= rng.uniform(0, shape[0])
    col -= rng.uniform(0, shape[1])
    angle = rng.uniform(0, np.pi)
    u, v = col * np.cos(angle) + row * np.sin(angle), row * np.cos(angle) - col * np.sin(angle)
    form = rng.choice(["roof", "roofs", "tank", "road", "outcrop", "detector"])
    width, height = log_uniform(rng, 2, 28), log_uniform(rng, 2, 28)
    if form == "detector":
        return strip_cover(col, rng.uniform(1, 3), 1) * strip_cover(row, log_uniform(rng, 40, 900), 1), False
    if form == "roof":
        cover = strip_cover(u, 1.5 * width, 1) * strip_cover(v, height, 1)
    elif form == "roofs":
        pitch = width + rng.uniform(2, 8)
        cover = strip_cover(u % pitch - pitch / 2, width, 1) * strip_cover(v, height, 1)
        cover *= strip_cover(u, pitch * rng.integers(2, 7), 1)
    elif form == "tank":
        cover = strip_cover(np.hypot(u, v), width, 1)
    elif form == "road":
        cover = strip_cover(v + rng.normal(0, 0.002) * u**2, rng.uniform(1, 6), 1)
        cover *= strip_cover(u, log_uniform(rng, 30, 600), 1)
    else:
        ragged = Fractal(rng, log_uniform(rng, 6, 30), 0.8)(col, row)
        depth = 0.8 + 0.7 * ragged - np.hypot(u / (width + 4), v / (height + 4))
        cover = np.clip(depth * log_uniform(rng, 0.8, 6), 0, 1)
    return cover, True


def map_projection(
    rng: np.random.Generator, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each map pixel, the swath's row and column and whether it has data, as under a rolling aircraft."""
    row, col = np.indices(shape)
    along = np.arange(shape[0], dtype=np.float32)
    roll, pitch = (Fractal(rng, rng.uniform(40, 150), 0.1)(along, np.zeros(1))[:, None] for _ in range(2))
    source_col = np.rint(col * rng.uniform(0.8, 1) + rng.uniform(0, 3) * roll).astype(int)
    source_row = np.rint(row * rng.uniform(0.7, 1) + rng.uniform(0, 2) * pitch).astype(int)
    seen = (source_col >= rng.uniform(-0.2, 0.2) * shape[1]) & (source_col >= 0) & (source_col < shape[1])
    return np.clip(source_row, 0, shape[0] - 1), np.clip(source_col, 0, shape[1] - 1), seen


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
