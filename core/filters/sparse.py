"""Mag1c, the albedo-corrected sparse matched filter, and its sampled form Mag1c-SAS."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from ..parallel import Pool
from ..source import ArraySource, Cube
from .classical import PPM_M_PER_UNIT
from .iteration import EPSILON, Fitted, Mag1c
from .region import Block, Frame, Region, dot, project
from .sampling import SAMPLING_RULES, sample_pixels
from .scopes import Scope, check_choice, check_number, checked_target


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

    def solve(region: Region) -> None:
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

    def solve(region: Region) -> None:
        region.map(lambda rows: region.read(rows).groups, region.blocks, (0.0, 0.4))
        index = sample_pixels(region.counted, sample_fraction, region.bands, sampling)
        if len(index) <= region.bands < np.count_nonzero(region.counted) and not layout.shrinkage:
            raise InputError(
                f"The plain sample has {len(index)} pixels, too few for {region.bands} bands. "
                "Raise the sample fraction, or use robust sampling."
            )
        if len(index):
            sample = _gathered(region, index)
            fitted = method.solve(sample)
            region.dropped = sample.dropped
            if np.isfinite(sample.scores).any():
                _apply(region, fitted, albedo, rounds)

    return layout.run(cube, solve)


def _gathered(region: Region, index: np.ndarray) -> Region:
    """The sampled pixels, as a region one column wide."""
    cols = region.scores.shape[1]

    def take(rows: slice) -> np.ndarray:
        first, last = np.searchsorted(index, (rows.start * cols, rows.stop * cols))
        return region.read(rows).take(index[first:last] - rows.start * cols)

    pixels = np.concatenate(region.map(take, region.blocks, (0.4, 0.6)))
    frame = Frame(ArraySource(pixels.T[:, :, None]), None, None, region.frame.stash)
    return Region(frame, slice(0, len(index)), slice(0, 1), Pool())


def _apply(region: Region, fitted: Fitted, albedo: bool, rounds: int) -> None:
    weights = fitted.weights / fitted.norm
    level, variance = float(dot(fitted.mean, weights)[0, 0]), 1 / float(fitted.norm[0, 0])
    to_albedo = fitted.mean / dot(fitted.mean, fitted.mean)
    # The three rounds of penalty magnify the projection's rounding up to sevenfold.
    rounding_ppm_m = 7 * 2.0**-24 * np.abs(fitted.mean * weights).sum() * PPM_M_PER_UNIT
    dtype = None if region.is_large and rounding_ppm_m < 0.5 else np.float64

    def score(block: Block) -> np.ndarray:
        pixels = block.pixels(dtype)
        ratio = project(pixels, to_albedo) if albedo else 1.0
        # fmax also turns the NaN of a pixel with no albedo into 0.
        alpha = first = np.fmax((project(pixels, weights) - level) / ratio, 0)
        penalty = variance / (ratio * ratio)
        for _ in range(rounds):
            alpha = np.fmax(first - penalty / (alpha + EPSILON), 0)
        return alpha.reshape(1, -1) * PPM_M_PER_UNIT

    region.score(score, (0.6, 1.0))
