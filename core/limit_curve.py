"""The chance of finding a leak against its rate, learnt from leaks that were found or missed.

The curve is logistic in the rate's logarithm, and may level off below 1, since some ground hides any leak.
All curves on a grid are weighed by the trials, so a clean split of found from missed is no special case.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

#: The share of the weight that an interval holds.
INTERVAL = 0.9
# Each curve's middle, as ln(rate / guess); how far along that its odds grow e-fold; and where it levels off.
_MIDDLES = np.linspace(-3, 6, 451)
_WIDTHS = np.geomspace(0.05, 1.2, 20)
_CEILINGS = np.array([1, 0.99, 0.97, 0.95, 0.92, 0.88, 0.84, 0.78, 0.7, 0.6, 0.45, 0.3, 0.1])
# Trials are aimed between these log-odds, and now and then well past them to see where the curve levels off.
_AIM, _FAR_SHARE, _FAR = (-1.5, 3.5), 0.12, np.log(4)


class Rate(NamedTuple):
    """In kg/h. None is beyond the highest rate that was tried."""

    best: float | None
    low: float | None
    high: float | None


class FindingCurve:
    """`guess` need only be within a factor of ten or so of the rate that is found half the time."""

    def __init__(self, guess_kg_h: float, most_kg_h: float) -> None:
        self._guess, self._most = guess_kg_h, most_kg_h
        self._middle, self._width, self._ceiling = (
            each.ravel() for each in np.meshgrid(_MIDDLES, _WIDTHS, _CEILINGS)
        )
        # Before any trial, even odds that a strong enough leak is always found.
        self._log_weight = np.log(len(_CEILINGS) - 1) * (self._ceiling == 1) - (self._middle / 1.5) ** 2 / 2
        #: Each leak's rate, and whether it was found.
        self.trials: list[tuple[float, bool]] = []

    def add(self, rate_kg_h: float, is_found: bool) -> None:
        self.trials.append((rate_kg_h, is_found))
        chance = self._ceiling / (1 + np.exp((self._middle - np.log(rate_kg_h / self._guess)) / self._width))
        # No single trial rules a curve out: noise alone can put a plume where a leak is.
        chance = np.clip(chance, 1e-3, 1 - 1e-3)
        self._log_weight += np.log(chance if is_found else 1 - chance)

    def next_rates(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Rates at which the outcome is still in doubt."""
        curves = rng.choice(len(self._middle), count, p=self._weights())
        logs = self._middle[curves] + self._width[curves] * rng.uniform(*_AIM, count)
        logs += _FAR * (rng.random(count) < _FAR_SHARE)
        return np.minimum(self._guess * np.exp(logs), self._most)

    @property
    def highest_kg_h(self) -> float:
        return max(rate for rate, _ in self.trials)

    def rate_found(self, share: float) -> Rate:
        """The rate at which this share of leaks is found."""
        reaches, logs = self._ceiling > share, np.full(len(self._middle), np.inf)
        odds = share / (self._ceiling[reaches] - share)
        logs[reaches] = self._middle[reaches] + self._width[reaches] * np.log(odds)
        order = np.argsort(logs, kind="stable")
        at = np.searchsorted(np.cumsum(self._weights()[order]), [0.5, 0.5 - INTERVAL / 2, 0.5 + INTERVAL / 2])
        rates = (self._guess * np.exp(logs[order[at]])).tolist()
        return Rate(*(rate if rate <= self.highest_kg_h else None for rate in rates))

    def _weights(self) -> np.ndarray:
        weights = np.exp(self._log_weight - self._log_weight.max())
        return weights / weights.sum()
