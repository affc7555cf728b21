"""The one-pass detectors: matched filter, CEM and ACE."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import kernels
from ..kernels.block import Block, dot, project
from ..source import Cube
from .arguments import check_choice, checked_target
from .blocks import FilterRegion
from .linear import solve_linear
from .scopes import Scope
from .statistics import Statistics, fit, suits_float32, whitening

#: Targets are the slope of log radiance per 100,000 ppm·m.
PPM_M_PER_UNIT = 1e5
TARGET_MODELS = ("multiplicative", "additive")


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

    def solve(region: FilterRegion) -> None:
        solve_linear(
            region, lambda fitted: _signature(fitted, target, target_model), scope.shrinkage, centred=True
        )
        region.scores *= unit

    return scope.run(cube, solve)


def cem(cube: Cube, target: np.ndarray, **options: Any) -> np.ndarray:
    """Constrained energy minimisation: xᵀK⁻¹s / sᵀK⁻¹s, with K the uncentred second moment.

    The score scales with the radiance units. Shapes and `options` are described in `core.filters`.
    """
    scope, target = Scope(**options), checked_target(cube, target)

    def solve(region: FilterRegion) -> None:
        solve_linear(region, lambda fitted: target * fitted.kept, scope.shrinkage, centred=False)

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

    def solve(region: FilterRegion) -> None:
        background = fit(region, scope.shrinkage, (0.0, 0.5))
        factor = whitening(background, scope.shrinkage)
        direction = project(factor, _signature(background, target, target_model))
        direction /= np.sqrt(dot(direction, direction))
        dtype = np.float32 if suits_float32(region, background) else np.float64

        def score(block: Block) -> np.ndarray:
            along, length = kernels.whitened(block, background.mean, factor, direction, dtype)
            length = np.maximum(length, np.finfo(dtype).tiny)
            return np.clip(along * (np.abs(along) if signed else along) / length, -1, 1)

        region.score(score, (0.5, 1.0))

    return scope.run(cube, solve)


def _signature(background: Statistics, target: np.ndarray, target_model: str) -> np.ndarray:
    signature = background.mean * target if target_model == "multiplicative" else target - background.mean
    return signature * background.kept
