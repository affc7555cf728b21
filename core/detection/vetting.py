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
_BRIGHTNESS_FREEDOM = 1e4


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
        products = vectors.T @ np.linalg.solve(covariance, vectors)
        # Ground that is merely brighter or darker is still alike.
        products -= np.outer(products[2], products[2]) / products[2, 2] * (1 - 1 / _BRIGHTNESS_FREEDOM)
        gas, whole = products[0, 1] / math.sqrt(products[0, 0]), max(products[1, 1], 1e-30)
        freedom = max(len(whitening) - 2, 1)
        rest = max(whole - gas**2, 1e-9 * whole) / freedom
        observed = np.divide(inner, ground, out=np.ones_like(inner), where=ground > 0)
        modelled = 1 + dimming * products[0, 1] / products[0, 0]
        return Verdict(gas / math.sqrt(rest), freedom, min(max(gas, 0) ** 2 / whole, 1.0), observed, modelled)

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
