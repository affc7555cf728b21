"""Random patterns that depend on position alone, so any part of a scene can be made by itself."""

from __future__ import annotations

import numpy as np

from ..errors import InputError

_SIZE = 256


class Fractal:
    """An endless random field of mean 0 and standard deviation about 1, with features about `scale` wide.

    `roughness` runs from 0 (smooth hills) to 1 (as much detail at each smaller scale).
    """

    def __init__(self, rng: np.random.Generator, scale: float, roughness: float = 0.5) -> None:
        feature = _SIZE / 8
        cycles = np.minimum(np.arange(_SIZE), _SIZE - np.arange(_SIZE)) / _SIZE
        frequency = np.hypot(cycles[:, None], cycles[: _SIZE // 2 + 1]) * feature
        amplitude = (0.25 + frequency**2) ** (roughness - 1.5)
        amplitude[0, 0] = 0
        phase = rng.uniform(0, 2 * np.pi, amplitude.shape)
        tile = np.fft.irfft2(amplitude * np.exp(1j * phase))
        self._tile = np.pad(tile / tile.std(), (0, 1), mode="wrap").astype(np.float32).ravel()
        # Two copies of the tile, turned and stretched against each other, never repeat together.
        self._turns = np.exp(1j * rng.uniform(0, 2 * np.pi, 2)) * np.array([1.13, 0.79]) * feature / scale
        self._shifts = rng.uniform(0, _SIZE, (2, 2))

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        first, second = (
            self._sample(turn.real * x - turn.imag * y + dx, turn.imag * x + turn.real * y + dy)
            for turn, (dx, dy) in zip(self._turns.tolist(), self._shifts.tolist())
        )
        return (first + second) * np.float32(0.5**0.5)

    def _sample(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        col, row = np.floor(x), np.floor(y)
        across, down = x - col, y - row
        index = (row.astype(np.intp) & (_SIZE - 1)) * (_SIZE + 1) + (col.astype(np.intp) & (_SIZE - 1))
        corner = [self._tile[step:].take(index) for step in (0, 1, _SIZE + 1, _SIZE + 2)]
        top = corner[0] + across * (corner[1] - corner[0])
        bottom = corner[2] + across * (corner[3] - corner[2])
        return top + down * (bottom - top)


class Cells:
    """An endless turned grid of rectangular cells, each with its own uniform random numbers."""

    _PERIOD = 127

    def __init__(self, rng: np.random.Generator, width: float, height: float, angle: float) -> None:
        self.width, self.height = width, height
        self._cos, self._sin = float(np.cos(angle)), float(np.sin(angle))
        self._shift = rng.uniform(0, 1, 2).tolist()
        self._draws = rng.random((6, self._PERIOD**2), dtype=np.float32)

    def __call__(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each point's two offsets from the centre of its cell, and that cell's six numbers."""
        u = (self._cos * x + self._sin * y) / self.width + self._shift[0]
        v = (self._cos * y - self._sin * x) / self.height + self._shift[1]
        col, row = np.rint(u), np.rint(v)
        index = row.astype(np.intp) % self._PERIOD * self._PERIOD + col.astype(np.intp) % self._PERIOD
        return (u - col) * self.width, (v - row) * self.height, self._draws.take(index, axis=1)

    def centres(
        self, x: np.ndarray, y: np.ndarray, u: np.ndarray, v: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The centres of the cells of points that have the offsets `u`, `v`."""
        return x - self._cos * u + self._sin * v, y - self._sin * u - self._cos * v


def generator(seed: int, *stream: int) -> np.random.Generator:
    """One of a seed's independent streams of random numbers."""
    if not isinstance(seed, (int, np.integer)) or seed < 0:
        raise InputError(f"The seed cannot be {seed}. Give a whole number from 0.")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))


def checked_extent(shape: tuple[int, ...], pixel_size_m: float) -> tuple[int, int]:
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(f"The shape cannot be {tuple(shape)}. Give (rows, cols), each at least 1.")
    if not 0 < pixel_size_m < np.inf:
        raise InputError(f"The pixel size cannot be {pixel_size_m}. Give a positive size in metres.")
    return int(shape[0]), int(shape[1])


def strip_cover(offset: np.ndarray, width: np.ndarray | float, pixel: float) -> np.ndarray:
    """The share of a pixel, `offset` from the middle of a strip, that the strip covers."""
    overlap = np.minimum(offset + pixel / 2, width / 2) - np.maximum(offset - pixel / 2, -width / 2)
    return np.clip(overlap / pixel, 0, 1)
