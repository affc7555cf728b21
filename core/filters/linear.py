"""What MF and CEM share: one weight per band, found in float32 where that can be made exact enough."""

from __future__ import annotations

from typing import Callable

import numpy as np

from .. import kernels
from ..kernels.block import dot, project
from .blocks import FilterRegion
from .statistics import Statistics, fit, inverse_over, shrunk

_FIT = (0.0, 0.7)
# Refining stops when the scores would move by less than this share of their standard deviation.
# On real scenes the worst pixel moves up to 20 times as far.
_SETTLED = 2.5e-4
# A step shrinks the error by about the first error itself, so below this it needs no checking.
_NEARLY_SETTLED = 5e-3
_MOST_REFINEMENTS = 5


def solve_linear(
    region: FilterRegion, signature: Callable[[Statistics], np.ndarray], shrinkage: float, *, centred: bool
) -> None:
    """Score with weights w ∝ A⁻¹d and wᵀd = 1, where A is the covariance, or else the second moment."""
    for allow_float32 in (True, False):
        background = fit(region, shrinkage, _FIT, allow_float32=allow_float32)
        if _score_linear(region, background, signature(background), shrinkage, centred):
            return


def _score_linear(
    region: FilterRegion, background: Statistics, signature: np.ndarray, shrinkage: float, centred: bool
) -> bool:
    """False if the background was too rough to refine."""
    mean, precision = background.mean, background.precision
    if not centred:
        moment = shrunk(background.covariance, shrinkage) + mean[:, :, None] * mean[:, None, :]
        precision = inverse_over(moment, background.kept)

    def normalised(weights: np.ndarray) -> np.ndarray:
        return weights / dot(weights, signature)

    def write(weights: np.ndarray, dtype: type | None, span: tuple[float, float]) -> None:
        # (x-μ)ᵀw = xᵀw - μᵀw, so the cube is never centred.
        offset: np.ndarray = (dot(mean, weights) * centred).astype(dtype or np.float32)
        region.score(lambda block: kernels.project(block, weights[None], dtype)[0] - offset, span)

    weights = normalised(project(precision, signature))
    if not background.is_rough:
        write(weights, np.float64, (_FIT[1], 1.0))
        return True
    # A float32 covariance can leave errors of over 1 % on real scenes. But the scores themselves
    # give Aw almost exactly, at little cost, and that corrects w: iterative refinement.
    marks = 1 - (1 - _FIT[1]) / 2.0 ** np.arange(_MOST_REFINEMENTS + 1)
    for span in zip(marks, marks[1:]):
        product = (1 - shrinkage) * _score_and_correlate(region, background, weights, centred, span)
        product += shrinkage * background.covariance.diagonal(axis1=1, axis2=2) * weights
        product += 0 if centred else mean * dot(mean, weights)
        variance = dot(weights, product)
        residual = variance * signature - product
        correction = project(precision, residual)
        error = float(np.sqrt(np.abs(dot(correction, residual) / variance))[0, 0])
        if error <= _SETTLED:
            return True
        weights = normalised(weights + correction)
        if error <= _NEARLY_SETTLED and span[0] == _FIT[1]:
            write(weights, None, (span[1], 1.0))
            return True
    return False


def _score_and_correlate(
    region: FilterRegion,
    background: Statistics,
    weights: np.ndarray,
    centred: bool,
    span: tuple[float, float],
) -> np.ndarray:
    """Write the scores of one group, and return Cw: their covariance with each band."""
    level = float(dot(background.mean, weights)[0, 0])

    def score(rows: slice) -> np.ndarray:
        block = region.read(rows)
        scores, products, total = kernels.correlated(block, weights, level, block.counted)
        region.write(rows, scores - level if centred else scores)
        return products - background.mean * total

    return np.sum(region.map(score, region.blocks, span), axis=0) / background.pixels[:, None]
