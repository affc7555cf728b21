"""Mag1c's reweighted-L1 iteration, in its exact fast form.

Taking the estimated plume out of the pixels changes their covariance by a matrix of rank 2, so the
covariance is formed and inverted once (Aybar, Contreras and Gómez-Chova, GRSL 2026). A pixel whose
estimate reaches zero stays there, so each iteration works on the shrinking live set alone.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import kernels
from ..kernels import compiled
from ..kernels.block import EPSILON, Fitted, dot, project
from .blocks import FilterRegion
from .live_set import LiveSet, packed
from .statistics import Statistics, fit, inverse_over, shrunk

# One call into C cannot be cancelled, so it must stay short.
_MOST_ITERATIONS_IN_ONE_CALL = 300


@dataclass(frozen=True)
class Mag1c:
    target: np.ndarray
    iterations: int
    albedo: bool
    sparsity: bool
    shrinkage: float

    def solve(self, region: FilterRegion) -> Fitted:
        """Write α for the region, in units of the target, and return the last iteration's filter."""
        background = fit(region, self.shrinkage, (0.0, 0.3))
        with suppress(_MayRevive):
            return self._iterate(region, background, drop_dead=self.sparsity)
        return self._iterate(region, background, drop_dead=False)

    def _iterate(self, region: FilterRegion, background: Statistics, drop_dead: bool) -> Fitted:
        is_one_call = len(region.blocks) == 1 and self.iterations <= _MOST_ITERATIONS_IN_ONE_CALL
        if kernels.ARE_COMPILED and is_one_call and not self.shrinkage:
            return self._iterate_in_c(region, background, drop_dead)
        update = _Update(background, self.target, self.shrinkage)
        fitted = update.first
        begin = partial(LiveSet, region, first=fitted, albedo=self.albedo, drop_dead=drop_dead)
        sets = region.map(begin, region.blocks, (0.3, 0.5))
        safe_norm = self._safe_norm(background, max(live.brightest for live in sets))
        marks = np.linspace(0.5, 1.0, self.iterations + 1).tolist()
        for span in zip(marks, marks[1:]):
            fitted = update.next(sum((live.sums for live in sets[1:]), sets[0].sums))
            if drop_dead and (fitted.norm > safe_norm).any():
                raise _MayRevive
            if len(region.blocks) == 1:
                sets[0].step(fitted, self.sparsity)
            else:
                sets = region.map(partial(self._step, fitted), packed(sets), span)
        for live in sets:
            live.write(region.scores)
        return fitted

    def _iterate_in_c(self, region: FilterRegion, background: Statistics, drop_dead: bool) -> Fitted:
        (rows,), options = region.blocks, (self.iterations, self.albedo, self.sparsity, drop_dead)
        first = background.pixels, background.mean * background.kept, background.precision
        alpha, fitted, peaks = compiled.iterate(region.read(rows), *first, self.target, options)
        if drop_dead and (peaks[:, 1:] > self._safe_norm(background, peaks[:, :1])).any():
            raise _MayRevive
        region.write(rows, alpha)
        return fitted

    def _safe_norm(self, background: Statistics, brightest: float | np.ndarray) -> np.ndarray:
        """The largest m at which dropping dead pixels is sure to be exact."""
        # A dead pixel comes back only if (x-μ)ᵀv exceeds 1/(rε). It is one of the N pixels behind C, so
        # that product is at most √(Nm), or √(Npm) with shrinkage. Only near-noiseless data gets there.
        bound = background.pixels[:, None] * (len(self.target) if self.shrinkage else 1)
        return 1 / (bound * (brightest * EPSILON) ** 2)

    def _step(self, fitted: Fitted, neighbours: list[LiveSet]) -> LiveSet:
        live = neighbours[0]
        live.absorb(neighbours[1:])
        live.step(fitted, self.sparsity)
        return live


class _MayRevive(Exception):
    """Dropping dead pixels might not be exact for this region."""


class _Update:
    """Each iteration's filter, from the first statistics and the live pixels' sums."""

    def __init__(self, background: Statistics, target: np.ndarray, shrinkage: float) -> None:
        self._background, self._target, self._shrinkage = background, target, shrinkage
        self._mean = background.mean * background.kept
        self._count = np.maximum(background.pixels, 1)[:, None]
        self._signature = self._mean * target
        self._solved = project(background.precision, self._signature)
        self.first = Fitted(self._mean, self._solved, dot(self._signature, self._solved))

    def next(self, sums: np.ndarray) -> Fitted:
        """`sums` is (g, p + 2): Σdx, Σd and Σd² over the pixels, with d = rα."""
        means = sums / self._count
        load = means[:, -2:-1]
        cross = means[:, :-2] - load * self._background.mean
        spread = means[:, -1:] - load * load
        before = self._signature
        mean = self._mean - load * before
        self._signature = mean * self._target
        solve = self._solve_shrunk if self._shrinkage else self._solve_by_woodbury
        weights = solve(before, cross, spread)
        return Fitted(mean, weights, np.maximum(dot(self._signature, weights), 1))

    def _solve_by_woodbury(self, before: np.ndarray, cross: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """C = C⁰ + USUᵀ with U = [τ, g] and S = [[β, -1], [-1, 0]], so C⁻¹ needs a 2×2 solve."""
        precision, solved_before = self._background.precision, self._solved
        solved_cross, self._solved = project(precision, cross), project(precision, self._signature)
        a = dot(before, solved_before)
        b = dot(before, solved_cross) - 1
        c = dot(cross, solved_cross) - spread
        first, second = dot(before, self._solved), dot(cross, self._solved)
        determinant = a * c - b * b
        return (
            self._solved
            - (c * first - b * second) / determinant * solved_before
            - (a * second - b * first) / determinant * solved_cross
        )

    def _solve_shrunk(self, before: np.ndarray, cross: np.ndarray, spread: np.ndarray) -> np.ndarray:
        # Shrinkage follows the updated diagonal, which is no low-rank change.
        half = before[:, :, None] * (spread / 2 * before - cross)[:, None, :]
        covariance = shrunk(self._background.covariance + half + half.swapaxes(1, 2), self._shrinkage)
        return project(inverse_over(covariance, self._background.kept), self._signature)
