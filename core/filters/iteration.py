"""Mag1c's reweighted-L1 iteration, in its exact fast form.

Taking the estimated plume out of the pixels changes their covariance by a matrix of rank 2, so the
covariance is formed and inverted once (Aybar, Contreras and Gómez-Chova, GRSL 2026). A pixel whose
estimate reaches zero stays there, so each iteration works on the shrinking live set alone.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .region import Block, Region, bands_are_adjacent, dot, project, weighted_sum
from .statistics import Background, fit, inverse_over, shrunk

EPSILON = 1e-9
# Dropping dead pixels costs a copy, which pays once this share or less is alive.
_COMPACT_BELOW = 0.8


class Fitted(NamedTuple):
    """One iteration's filter for each group: mean μ, target τ, weights v = C⁻¹τ, and m = τᵀv."""

    mean: np.ndarray
    signature: np.ndarray
    weights: np.ndarray
    norm: np.ndarray


@dataclass(frozen=True)
class Mag1c:
    target: np.ndarray
    iterations: int
    albedo: bool
    sparsity: bool
    shrinkage: float

    def solve(self, region: Region) -> Fitted:
        """Write α for the region, in units of the target, and return the last iteration's filter."""
        background = fit(region, self.shrinkage, (0.0, 0.3))
        try:
            return self._iterate(region, background, drop_dead=self.sparsity)
        except _MayRevive:
            return self._iterate(region, background, drop_dead=False)

    def _iterate(self, region: Region, background: Background, drop_dead: bool) -> Fitted:
        update = _Update(background, self.target, self.shrinkage)
        fitted = update.first
        sets = region.map(
            lambda rows: _LiveSet(region, region.read(rows), fitted, self.albedo, drop_dead),
            region.blocks,
            (0.3, 0.5),
        )
        # A dead pixel comes back only if (x-μ)ᵀv exceeds 1/(rε). It is one of the N pixels behind C, so
        # that product is at most √(Nm), or √(Npm) with shrinkage. Only near-noiseless data gets there.
        brightest = max(live.brightest for live in sets)
        largest_safe_norm = 1 / (background.pixels[:, None] * region.bands * (brightest * EPSILON) ** 2)
        marks = np.linspace(0.5, 1.0, self.iterations + 1).tolist()
        for span in zip(marks, marks[1:]):
            fitted = update.next(np.sum([live.sums for live in sets], axis=0))
            if drop_dead and (fitted.norm > largest_safe_norm).any():
                raise _MayRevive
            region.map(lambda live, now=fitted: live.step(now, self.sparsity), sets, span)  # type: ignore[misc]
        usable = np.where(update.first.norm > 0, 1.0, np.nan)
        for rows, live in zip(region.blocks, sets):
            region.write(rows, live.result() * usable)
        return fitted


class _MayRevive(Exception):
    """Dropping dead pixels might not be exact for this region."""


class _Update:
    """Each iteration's filter, from the first statistics and the live pixels' sums."""

    def __init__(self, background: Background, target: np.ndarray, shrinkage: float) -> None:
        self._background, self._target, self._shrinkage = background, target, shrinkage
        self._mean = background.mean * background.kept
        self._count = np.maximum(background.pixels, 1)[:, None]
        self._signature = self._mean * target
        self._solved = project(background.precision, self._signature)
        self.first = Fitted(self._mean, self._signature, self._solved, dot(self._signature, self._solved))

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
        return Fitted(mean, self._signature, weights, np.maximum(dot(self._signature, weights), 1))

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


class _LiveSet:
    """A block's pixels that may still hold methane. Every array is (g, live pixels)."""

    def __init__(self, region: Region, block: Block, first: Fitted, albedo: bool, drop_dead: bool) -> None:
        self._stash, self._drop_dead, self._shape = region.frame.stash, drop_dead, block.valid.shape
        # A lone block stays in cache, where float64 saves converting. Many blocks are better small.
        self._dtype = np.float64 if len(region.blocks) == 1 else block.raw.dtype.type
        ready = block.groups > 1 and block.valid.all()
        pixels = block.raw if ready else block.shifted(None, np.float64, block.valid)
        ratio = project(pixels, first.mean / dot(first.mean, first.mean)) if albedo else np.ones(self._shape)
        lit = block.valid & (np.abs(ratio) > 0)
        self.brightest = float(np.abs(ratio).max(where=lit, initial=1.0))
        self._inverse_albedo = np.where(lit, 1 / ratio, 0)
        self._counted_albedo = np.where(lit & block.counted, ratio, 0)
        self._index = np.arange(lit.size, dtype=np.int32).reshape(self._shape)
        self._estimate(pixels, first, penalty=None)
        self._compact(pixels, force=True)

    def step(self, fitted: Fitted, sparsity: bool) -> None:
        stored = self._pixels[:]
        stored = stored if self._pixel_major else stored.swapaxes(1, 2)
        penalty = self._inverse_albedo / (self._alpha + EPSILON) if sparsity else None
        self._estimate(stored.astype(np.float64, copy=False), fitted, penalty)
        self._compact(stored)

    def result(self) -> np.ndarray:
        alpha = np.zeros(self._shape)
        alpha.reshape(-1)[self._index] = self._alpha
        return alpha

    def _estimate(self, pixels: np.ndarray, fitted: Fitted, penalty: np.ndarray | None) -> None:
        alpha = project(pixels, fitted.weights)
        alpha -= dot(fitted.mean, fitted.weights)
        if penalty is not None:
            alpha -= penalty
        alpha *= self._inverse_albedo
        alpha /= fitted.norm
        # fmax also turns the NaN of a group without statistics into 0.
        self._alpha = np.fmax(alpha, 0, out=alpha)
        load = alpha * self._counted_albedo
        parts = weighted_sum(load, pixels), load.sum(axis=1, keepdims=True), dot(load, load)
        self.sums = np.concatenate(parts, axis=1)

    def _compact(self, pixels: np.ndarray, force: bool = False) -> None:
        groups, size, bands = pixels.shape
        alive = self._alpha > 0
        most = int(alive.sum(axis=1).max()) if self._drop_dead else size
        if not force and most >= _COMPACT_BELOW * size:
            return
        # Groups with fewer live pixels than the fullest keep some dead ones, which do no harm.
        keep = np.argsort(~alive, axis=1, kind="stable")[:, :most] + size * np.arange(groups)[:, None]
        self._alpha, self._index = self._alpha.take(keep), self._index.take(keep)
        self._inverse_albedo = self._inverse_albedo.take(keep)
        self._counted_albedo = self._counted_albedo.take(keep)
        if force:
            self._pixel_major = groups > 1 or bands_are_adjacent(pixels)
        if self._pixel_major:
            kept = pixels.reshape(-1, bands).take(keep, axis=0)
        else:
            kept = pixels.swapaxes(1, 2).take(keep[0], axis=2)
        self._pixels = self._stash.put(kept.astype(self._dtype, copy=False))
