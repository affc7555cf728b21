"""Whether a candidate differs from look-alike ground around it in the way that the gas would make it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..planes import padded, widened
from ..plumes.shapes import Region
from ..source import Source, row_blocks
from .background import Background
from .significance import Significance

RING_PIXELS = 8
GAP_PIXELS = 2
# Where the ring holds little ground of a class, the scene's mean for the class stands in.
SCENE_PIXELS = 10
_FREE = 1e4
# The gas's fine structure alone must show this share of its amount, or the contrast is marked down.
_FINE_SHARE, _TROUGH_DEGREE = 0.8, 6


class Verdict(NamedTuple):
    #: The gas's part of the spectral difference over the typical size of its other parts: a t statistic.
    contrast: float
    #: Its degrees of freedom.
    freedom: int
    #: The share of the difference that the gas explains, from 0 to 1.
    explained: float
    #: (bands,): the candidate's radiance over that of the look-alike ground, and the fitted gas's.
    observed: np.ndarray
    modelled: np.ndarray


class Vetter:
    """Judges a region against the ground around it, which is none of `regions`."""

    def __init__(
        self, source: Source, background: Background, maps: Significance, regions: Sequence[Region]
    ) -> None:
        self._source, self._background, self._maps = source, background, maps
        taken = np.zeros(maps.weight.shape, bool)
        for region in regions:
            taken[region.window] |= region.inside
        self._taken = widened(taken, GAP_PIXELS)
        self._grounds = background.grounds(~self._taken.ravel()[background.positions])

    def judge(self, region: Region) -> Verdict:
        inner, variety, shares, ground = self._spectra(region)
        whitening, absorption = self._background.whitening, self._background.absorption
        weight = self._maps.weight[region.window][region.inside]
        amount = np.average(self._maps.enhancement[region.window][region.inside], weights=weight)
        amount = max(amount, absorption.levels[0])
        dimming = np.expm1(absorption.at(amount))

        covariance = sum(share * each.covariance for share, each in zip(shares, self._grounds))
        vectors = whitening @ np.stack([inner * dimming / (1 + dimming), inner - ground, inner], axis=1)
        # A plume drifts over many surfaces: the ways in which those differ, but for the gas's, are excused.
        reading = np.linalg.solve(covariance, vectors[:, 0])
        blind = whitening - np.outer(vectors[:, 0], reading @ whitening) / (reading @ vectors[:, 0])
        covariance = covariance + blind @ variety @ blind.T
        freedom = max(len(whitening) - 2, 1)
        # Ground that is merely brighter or darker is still alike.
        fit = _fitted(vectors, covariance + _FREE * _unit_spread(vectors[:, 2:], covariance), freedom)
        contrast = fit.amount / fit.sd
        if contrast > 0 and (troughs := _troughs(absorption.slope)) is not None:
            shapes = np.column_stack([vectors[:, 2], whitening @ (troughs * inner[:, None])])
            fine = _fitted(vectors, covariance + _FREE * _unit_spread(shapes, covariance), freedom)
            contrast *= min(max((fine.amount + fine.sd) / (_FINE_SHARE * fit.amount), 0), 1)
        observed = np.divide(inner, ground, out=np.ones_like(inner), where=ground > 0)
        return Verdict(contrast, freedom, fit.explained, observed, 1 + dimming * fit.amount)

    def _spectra(self, region: Region) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The region's mean spectrum and covariance, its classes' shares, and that mix of nearby ground."""
        outer, place = padded(region.window, RING_PIXELS, self._taken.shape)
        weight = self._maps.weight[outer]
        inside = np.zeros(weight.shape, bool)
        inside[place] = region.inside
        ring = widened(inside, RING_PIXELS) & ~(self._taken[outer] | widened(inside, GAP_PIXELS))
        count = len(self._grounds)
        # Groups 0 to count - 1 are the region's classes; the rest are the ring's.
        sums, weights, pixels = np.zeros((self._source.shape[0], 2 * count)), *np.zeros((2, 2 * count))
        squares = np.zeros((len(sums), len(sums)))
        for rows in row_blocks(*weight.shape):
            used = (inside[rows] | ring[rows]) & (weight[rows] > 0)
            top = outer[0].start + rows.start
            spectra = self._source.read(slice(top, top + len(used)), outer[1])[:, used].astype(np.float64)
            groups = (
                self._background.classify(self._background.brightness @ spectra) + count * ring[rows][used]
            )
            members = groups[:, None] == np.arange(2 * count)
            weighted = members * weight[rows][used][:, None].astype(np.float64)
            sums += spectra @ weighted
            own = (spectra * np.sqrt(weighted[:, :count].sum(axis=1))).compress(groups < count, axis=1)
            squares += own @ own.T
            weights += weighted.sum(axis=0)
            pixels += members.sum(axis=0)
        means = sums / np.maximum(weights, 1e-300)
        shares, trust = (
            weights[:count] / weights[:count].sum(),
            pixels[count:] / (pixels[count:] + SCENE_PIXELS),
        )
        ground = trust * means[:, count:] + (1 - trust) * np.array([each.mean for each in self._grounds]).T
        inner = means[:, :count] @ shares
        return inner, squares / weights[:count].sum() - np.outer(inner, inner), shares, ground @ shares


class _Fit(NamedTuple):
    #: As a share of what the map reads.
    amount: float
    sd: float
    explained: float


def _fitted(vectors: np.ndarray, covariance: np.ndarray, freedom: int) -> _Fit:
    """The second of `vectors` as a multiple of the first. What is left over sets the error."""
    (own, shared), (_, whole) = vectors[:, :2].T @ np.linalg.solve(covariance, vectors[:, :2])
    whole, gas = max(whole, 1e-30), shared / math.sqrt(own)
    rest = max(whole - gas**2, 1e-9 * whole) / freedom
    return _Fit(shared / own, math.sqrt(rest / own), min(max(gas, 0) ** 2 / whole, 1.0))


def _unit_spread(shapes: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """A covariance along `shapes` that is as large as `covariance` is there."""
    return shapes @ np.linalg.pinv(shapes.T @ np.linalg.solve(covariance, shapes), hermitian=True) @ shapes.T


def _troughs(slope: np.ndarray) -> np.ndarray | None:
    """(bands, terms): smooth curves across the gas's main band. None if too few bands show its lines.

    Ground can have a trough where the gas has one, but not the gas's fine structure within it.
    """
    strong = np.flatnonzero(np.abs(slope) > 0.2 * np.abs(slope).max())
    count = strong[-1] + 1 - strong[0]
    if count < 2 * _TROUGH_DEGREE + 2:
        return None
    curves = np.zeros((len(slope), _TROUGH_DEGREE + 1))
    curves[strong[0] : strong[-1] + 1] = np.polynomial.legendre.legvander(
        np.linspace(-1, 1, count), _TROUGH_DEGREE
    )
    return curves
