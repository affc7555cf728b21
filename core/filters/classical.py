"""The one-pass detectors: matched filter, CEM and ACE."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..source import Cube
from .region import Block, Region, dot, project
from .scopes import Scope, check_choice, checked_target
from .statistics import Background, fit, inverse_over, shrunk

#: Targets are the slope of log radiance per 100,000 ppm·m.
PPM_M_PER_UNIT = 1e5
TARGET_MODELS = ("multiplicative", "additive")

_FIT, _APPLY = (0.0, 0.7), (0.7, 1.0)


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
        weights = unit * _unit_response(background.precision, _signature(background, target, target_model))
        _score_linear(region, weights, dot(background.mean, weights))

    return scope.run(cube, solve)


def cem(cube: Cube, target: np.ndarray, **options: Any) -> np.ndarray:
    """Constrained energy minimisation: xᵀK⁻¹s / sᵀK⁻¹s, with K the uncentred second moment.

    The score scales with the radiance units. Shapes and `options` are described in `core.filters`.
    """
    scope, target = Scope(**options), checked_target(cube, target)

    def solve(region: Region) -> None:
        background = fit(region, scope.shrinkage, _FIT, allow_float32=True)
        mean = background.mean
        moment = shrunk(background.covariance, scope.shrinkage) + mean[:, :, None] * mean[:, None, :]
        weights = _unit_response(inverse_over(moment, background.kept), target * background.kept)
        _score_linear(region, weights, np.zeros((region.groups, 1)))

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
        background = fit(region, scope.shrinkage, (0.0, 0.4), allow_float32=True)
        whitening = _whitening(background, scope.shrinkage)
        direction = project(whitening, _signature(background, target, target_model))
        direction /= np.sqrt(dot(direction, direction))

        def score(block: Block) -> np.ndarray:
            dtype = np.float32 if background.float32_suffices else np.float64
            centred = block.shifted(background.mean, dtype)
            white = _whitened(centred, whitening.astype(dtype))
            along = project(white, direction)
            length = np.maximum(np.einsum("gnp,gnp->gn", white, white), np.finfo(dtype).tiny)
            return np.clip(along * (np.abs(along) if signed else along) / length, -1, 1)

        region.score(score, (0.4, 1.0))

    return scope.run(cube, solve)


def _signature(background: Background, target: np.ndarray, target_model: str) -> np.ndarray:
    signature = background.mean * target if target_model == "multiplicative" else target - background.mean
    return signature * background.kept


def _unit_response(precision: np.ndarray, signature: np.ndarray) -> np.ndarray:
    weights = project(precision, signature)
    return weights / dot(weights, signature)


def _score_linear(region: Region, weights: np.ndarray, offset: np.ndarray) -> None:
    # (x-μ)ᵀw = xᵀw - μᵀw, so the cube is never centred.
    region.score(lambda block: block.project(weights) - offset, _APPLY)


def _whitening(background: Background, shrinkage: float) -> np.ndarray:
    """The inverse Cholesky factor of the covariance, zero for bands that are not kept."""
    kept = background.kept
    pairs = kept[:, :, None] & kept[:, None, :]
    covariance = np.where(pairs, shrunk(background.covariance, shrinkage), np.eye(kept.shape[1]))
    return np.linalg.inv(np.linalg.cholesky(covariance)) * pairs


def _whitened(centred: np.ndarray, whitening: np.ndarray) -> np.ndarray:
    # Band-major output, so that the sum of squares runs along memory.
    return (whitening @ centred.swapaxes(1, 2)).swapaxes(1, 2)
