"""Mag1c, the albedo-corrected sparse matched filter, and its sampled form Mag1c-SAS."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..source import Cube
from .arguments import check_choice, check_number, checked_target
from .blocks import FilterRegion
from .classical import PPM_M_PER_UNIT
from .iteration import Mag1c
from .sampled import Sampled
from .sampling import SAMPLING_RULES
from .scopes import Scope


def mag1c(
    cube: Cube,
    target: np.ndarray,
    scope: str = "column",
    *,
    iterations: int = 30,
    albedo: bool = True,
    sparsity: bool = True,
    **options: Any,
) -> np.ndarray:
    """Mag1c in ppm·m (Foote et al. 2020, doi:10.1109/TGRS.2020.2976888).

    Each iteration takes the current estimate out of the background statistics. `albedo` corrects for
    surface brightness, and `sparsity` pushes weak estimates to exactly 0. Shapes, `scope` and `options`
    are described in `core.filters`.
    """
    check_number("iterations", iterations, 0, whole=True)
    layout = Scope(scope, **options)
    method = Mag1c(checked_target(cube, target), iterations, albedo, sparsity, layout.shrinkage)

    def solve(region: FilterRegion) -> None:
        method.solve(region)
        region.scores *= PPM_M_PER_UNIT

    return layout.run(cube, solve)


def mag1c_sas(
    cube: Cube,
    target: np.ndarray,
    *,
    sample_fraction: float = 0.01,
    sampling: str = "robust",
    iterations: int = 30,
    sparsity_iterations: int = 3,
    albedo: bool = True,
    sparsity: bool = True,
    **options: Any,
) -> np.ndarray:
    """Mag1c-SAS in ppm·m (Herec, Růžička and Pitoňák, EDHPC 2025).

    Mag1c runs on `sample_fraction` of the pixels; its last filter then scores them all, with
    `sparsity_iterations` rounds of the penalty. `sampling="plain"` is the paper's rule even where it
    takes too few pixels or columns. Shapes and `options` are described in `core.filters`.
    """
    check_number("sample_fraction", sample_fraction, 1e-9, 1)
    check_choice("sampling", sampling, SAMPLING_RULES)
    check_number("iterations", iterations, 0, whole=True)
    check_number("sparsity_iterations", sparsity_iterations, 0, whole=True)
    layout = Scope(**options)
    check_choice("The scope of Mag1c-SAS", layout.scope, ("tile",))
    method = Mag1c(checked_target(cube, target), iterations, albedo, sparsity, layout.shrinkage)
    rounds = sparsity_iterations if sparsity else 0
    return layout.run(cube, Sampled(method, sample_fraction, sampling, rounds).solve)
