"""The one-pass detectors: matched filter, CEM and ACE."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..source import Cube
from .region import Block, Region, dot, project, weighted_sum
from .scopes import Scope, check_choice, checked_target
from .statistics import Background, fit, inverse_over, shrunk, suits_float32

#: Targets are the slope of log radiance per 100,000 ppm·m.
PPM_M_PER_UNIT = 1e5
TARGET_MODELS = ("multiplicative", "additive")

_FIT = (0.0, 0.7)
# Refining stops when the scores would move by less than this share of their standard deviation.
_SETTLED = 1e-4
_MOST_REFINEMENTS = 5


def matched_filter(
    cube: Cube, target: np.ndarray, *, target_model: str = "multiplicative", **options: Any
) -> np.ndarray:
    """Matched filter: (x-μ)ᵀC⁻¹d / dᵀC⁻¹d.

    The multiplicative target, d = μ⊙s, gives ppm·m. The paper's additive one, d = s-μ, gives the bare
    score. Shapes and `options` are described in `core.filters`.
    """
    check_choice("target_model", target_model, TARGET_MODELS)
    scope, target = Scope(**options), checked_target(cube, target)
    unit = PPM_M_PER_UNIT if target_model == "multiplicative" else 1.0

    def solve(region: Region) -> None:
        background = fit(region, scope.shrinkage, _FIT, allow_float32=True)
        signature = _signature(background, target, target_model)
        _score_linear(region, background, signature, scope.shrinkage, centred=True)
        region.scores *= unit

    return scope.run(cube, solve)


def cem(cube: Cube, target: np.ndarray, **options: Any) -> np.ndarray:
    """Constrained energy minimisation: xᵀK⁻¹s / sᵀK⁻¹s, with K the uncentred second moment.

    The score scales with the radiance units. Shapes and `options` are described in `core.filters`.
    """
    scope, target = Scope(**options), checked_target(cube, target)

    def solve(region: Region) -> None:
        background = fit(region, scope.shrinkage, _FIT, allow_float32=True)
        _score_linear(region, background, target * background.kept, scope.shrinkage, centred=False)

    return scope.run(cube, solve)


def ace(
    cube: Cube,
    target: np.ndarray,
    *,
    target_model: str = "multiplicative",
    signed: bool = False,
    **options: Any,
) -> np.ndarray:
    """Adaptive cosine estimator: the squared cosine between x-μ and d after whitening, from 0 to 1.

    `signed` makes the score negative where a pixel is the opposite of the target. `target_model` is as
    in `matched_filter`. Shapes and `options` are described in `core.filters`.
    """
    check_choice("target_model", target_model, TARGET_MODELS)
    scope, target = Scope(**options), checked_target(cube, target)

    def solve(region: Region) -> None:
        background = fit(region, scope.shrinkage, (0.0, 0.5))
        whitening = _whitening(background, scope.shrinkage)
        direction = project(whitening, _signature(background, target, target_model))
        direction /= np.sqrt(dot(direction, direction))
        dtype = np.float32 if suits_float32(region, background) else np.float64

        def score(block: Block) -> np.ndarray:
            centred = block.shifted(background.mean, dtype)
            white = _whitened(centred, whitening.astype(dtype))
            along = project(white, direction)
            length = np.maximum(np.einsum("gnp,gnp->gn", white, white), np.finfo(dtype).tiny)
            return np.clip(along * (np.abs(along) if signed else along) / length, -1, 1)

        region.score(score, (0.5, 1.0))

    return scope.run(cube, solve)


def _signature(background: Background, target: np.ndarray, target_model: str) -> np.ndarray:
    signature = background.mean * target if target_model == "multiplicative" else target - background.mean
    return signature * background.kept


def _score_linear(
    region: Region, background: Background, signature: np.ndarray, shrinkage: float, *, centred: bool
) -> None:
    """Score with weights w ∝ A⁻¹d and wᵀd = 1, where A is the covariance, or else the second moment."""
    mean, precision = background.mean, background.precision
    if not centred:
        moment = shrunk(background.covariance, shrinkage) + mean[:, :, None] * mean[:, None, :]
        precision = inverse_over(moment, background.kept)

    def normalised(weights: np.ndarray) -> np.ndarray:
        return weights / dot(weights, signature)

    weights = normalised(project(precision, signature))
    if not background.is_rough:
        # (x-μ)ᵀw = xᵀw - μᵀw, so the cube is never centred.
        offset = dot(mean, weights) * centred
        region.score(lambda block: block.project(weights, np.float64) - offset, (_FIT[1], 1.0))
        return
    # A float32 covariance can leave errors of several percent on real scenes. But the scores themselves
    # give Aw almost exactly, at little cost, and that corrects w: iterative refinement.
    marks = 1 - (1 - _FIT[1]) / 2.0 ** np.arange(_MOST_REFINEMENTS + 1)
    for span in zip(marks, marks[1:]):
        product = (1 - shrinkage) * _score_and_correlate(region, background, weights, centred, span)
        product += shrinkage * background.covariance.diagonal(axis1=1, axis2=2) * weights
        product += 0 if centred else mean * dot(mean, weights)
        variance = dot(weights, product)
        residual = variance * signature - product
        correction = project(precision, residual)
        if dot(correction, residual) <= _SETTLED**2 * variance:
            break
        weights = normalised(weights + correction)


def _score_and_correlate(
    region: Region, background: Background, weights: np.ndarray, centred: bool, span: tuple[float, float]
) -> np.ndarray:
    """Write the scores of one group, and return Cw: their covariance with each band."""
    level = float(dot(background.mean, weights)[0, 0])

    def score(rows: slice) -> np.ndarray:
        block = region.read(rows)
        scores = block.project(weights)
        deviation = scores - level
        region.write(rows, deviation if centred else scores)
        pixels = block.raw
        if not block.counted.all():
            deviation = np.where(block.counted, deviation, 0)
            pixels = pixels if block.valid.all() else block.shifted(None, pixels.dtype.type, block.valid)
        products = weighted_sum(deviation.reshape(pixels.shape[:2]), pixels).sum(axis=0, dtype=np.float64)
        return products - background.mean * deviation.sum(dtype=np.float64)

    return np.sum(region.map(score, region.blocks, span), axis=0) / background.pixels[:, None]


def _whitening(background: Background, shrinkage: float) -> np.ndarray:
    """The inverse Cholesky factor of the covariance, zero for bands that are not kept."""
    kept = background.kept
    pairs = kept[:, :, None] & kept[:, None, :]
    covariance = np.where(pairs, shrunk(background.covariance, shrinkage), np.eye(kept.shape[1]))
    return np.linalg.inv(np.linalg.cholesky(covariance)) * pairs


def _whitened(centred: np.ndarray, whitening: np.ndarray) -> np.ndarray:
    # Band-major output, so that the sum of squares runs along memory.
    return (whitening @ centred.swapaxes(1, 2)).swapaxes(1, 2)
