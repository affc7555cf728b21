"""Trial leaks for a detection limit: where they go, and whether one was found."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import feedback
from .emission import DRIFT_PER_WIND
from .planes import Window, padded, widened
from .simulation import simulate_leak

# In pixels. By then a leak that is hard to find has long faded into the noise.
_LENGTH = 48
# A leak's core is where it has this share of its peak. Most of that must lie on searched ground.
_CORE, _SEARCHED_SHARE = 0.1, 0.75
_APART_PIXELS, _TRIES = 10, 300


class TrialLeak(NamedTuple):
    window: Window
    ppm_m: np.ndarray

    @property
    def core(self) -> np.ndarray:
        return self.ppm_m >= _CORE * self.ppm_m.max()

    def is_in(self, plumes: np.ndarray) -> bool:
        return bool(plumes[self.window][self.core].any())


class LeakSites:
    """Draws leaks of any heading and shape, with their sources on `clear` ground away from the `plumes`.

    Their gas may drift over any `searched` ground.
    """

    def __init__(
        self, searched: np.ndarray, clear: np.ndarray, plumes: np.ndarray, wind_m_s: float, pixel_m: float
    ) -> None:
        self._searched, self._taken = searched, widened(plumes, _APART_PIXELS)
        self._sources = np.flatnonzero(clear & ~self._taken).astype(np.int32)
        self._wind, self._pixel_size = wind_m_s, pixel_m
        self._length = min(_LENGTH, math.ceil(math.sqrt(np.count_nonzero(searched)) / 2))
        self._reach = math.ceil(1.3 * self._length)

    @property
    def free_pixels(self) -> int:
        return len(self._sources)

    def shape(self, rng: np.random.Generator) -> np.ndarray:
        """The ppm·m of a leak of 1 kg/h, on a square with the source in its middle."""
        return simulate_leak(
            (2 * self._reach + 1,) * 2,
            seed=int(rng.integers(2**31)),
            source=(self._reach, self._reach),
            rate_kg_h=1,
            wind_m_s=self._wind,
            direction_deg=rng.uniform(0, 360),
            pixel_size_m=self._pixel_size,
            age_s=self._length * self._pixel_size / (DRIFT_PER_WIND * self._wind),
        )

    def place(self, rates_kg_h: Sequence[float], rng: np.random.Generator) -> list[tuple[float, TrialLeak]]:
        """Leaks that keep apart, each with its rate. One that finds no room is left out."""
        taken, placed = self._taken.copy(), []
        for rate in rates_kg_h:
            feedback.check_cancelled()
            if leak := self._site(self.shape(rng) * np.float32(rate), taken, rng):
                outer, inner = padded(leak.window, _APART_PIXELS, taken.shape)
                gas = np.zeros_like(taken[outer])
                gas[inner] = leak.ppm_m > 0
                taken[outer] |= widened(gas, _APART_PIXELS)
                placed.append((rate, leak))
        return placed

    def _site(self, ppm_m: np.ndarray, taken: np.ndarray, rng: np.random.Generator) -> TrialLeak | None:
        least_core = _SEARCHED_SHARE * ppm_m[ppm_m >= _CORE * ppm_m.max()].sum()
        for source in rng.choice(self._sources, _TRIES).tolist():
            row, col = divmod(source, taken.shape[1])
            window, inner = padded((slice(row, row + 1), slice(col, col + 1)), self._reach, taken.shape)
            top, left = (self._reach - each.start for each in inner)
            height, width = taken[window].shape
            leak = TrialLeak(window, ppm_m[top : top + height, left : left + width])
            is_seen = leak.ppm_m[leak.core & self._searched[window]].sum() >= least_core
            if is_seen and not taken[window][leak.ppm_m > 0].any():
                return leak
        return None
