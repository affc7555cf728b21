"""The one normalisation that training and inference share. Changing it invalidates trained networks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Union

import numpy as np

from ..errors import InputError
from ..noise import Noise, measure_noise
from ..runtime.stash import Spilled
from .card import NetworkCard

#: No-data stripes up to this many pixels wide are bridged, so that they do not cut a plume.
WIDEST_GAP = 4

_CLIP = 2.0
_BRIGHT_PERCENTILE = 90
_ASINH_DIVISOR = 3.0

#: Red, green and blue: a (3, rows, cols) array, or planes that may wait on disk.
Colours = Union[np.ndarray, Sequence[Union[np.ndarray, Spilled]]]


class Scaling(NamedTuple):
    """A scene's constants, measured once so that all its tiles are scaled alike."""

    rgb: tuple[float, ...]
    #: A fixed divisor, or the noise to measure the product by.
    product: float | Noise


def fit_scaling(
    rgb: Colours | None, product: np.ndarray, card: NetworkCard, kind: str | None = None
) -> Scaling:
    if card.normalisation == "divisors" and card.divisors:
        return Scaling(card.divisors[:3], card.divisors[3])
    levels = (1.0, 1.0, 1.0) if rgb is None else brightness(rgb, np.isfinite(product))
    return Scaling(levels, measure_noise(product, kind))


def brightness(rgb: Colours, valid: np.ndarray) -> tuple[float, ...]:
    """Each band's level on bright ground: a percentile that neither glints nor dark water move far."""

    def level(band: np.ndarray) -> float:
        lit = band[valid & np.isfinite(band) & (band > 0)]
        return float(np.percentile(lit, _BRIGHT_PERCENTILE, overwrite_input=True)) if lit.size else 1.0

    return tuple(level(band[:]) for band in rgb)


def network_input(
    rgb: np.ndarray | None,
    product: np.ndarray,
    card: NetworkCard,
    *,
    kind: str | None = None,
    scaling: Scaling | None = None,
) -> np.ndarray:
    """Stack and scale a network's four channels, as (4, rows, cols) float32 with no NaN.

    With "divisors", each channel is divided by its constant and clipped to 0-2. With "noise", each of
    R, G and B is divided by its `brightness` and clipped to 0-2, and the product becomes asinh(z)/3
    clipped to ±2, with z in standard deviations of its noise. No-data is 0, but for narrow gaps.

    Parameters
    ----------
    rgb : (3, rows, cols) array or None
        640, 550 and 460 nm. None gives zeros.
    product : (rows, cols) array
        NaN where there is no data.
    kind : str, optional
        The filter's name. Only "ace" changes the result.
    scaling : Scaling, optional
        From `fit_scaling` on the whole scene, if the arrays are a part of it.
    """
    if product.ndim != 2 or (rgb is not None and rgb.shape != (3, *product.shape)):
        raise InputError("A network needs a (rows, cols) product and (3, rows, cols) RGB of the same size.")
    scaling = scaling or fit_scaling(rgb, product, card, kind)
    channels = np.zeros((4, *product.shape), np.float32)
    if rgb is not None:
        for channel, band, divisor in zip(channels, rgb, scaling.rgb):
            np.clip(_bridged(band / np.float32(divisor)), 0, _CLIP, out=channel)
    if isinstance(scaling.product, Noise):
        compressed = np.arcsinh(_bridged(scaling.product.score(product))) / _ASINH_DIVISOR
        np.clip(compressed, -_CLIP, _CLIP, out=channels[3])
    else:
        np.clip(_bridged(product / np.float32(scaling.product)), 0, _CLIP, out=channels[3])
    return channels


def _bridged(plane: np.ndarray) -> np.ndarray:
    """Fill each narrow gap from its two sides, and the remaining no-data with 0. Works in place."""
    if np.isfinite(plane).all():
        return plane
    for lines in (plane, plane.T):
        missing = ~np.isfinite(lines)
        rows, before = np.nonzero(~missing[:, :-1] & missing[:, 1:])
        for width in range(1, WIDEST_GAP + 1):
            inside = before + width + 1 < lines.shape[1]
            rows, before = rows[inside], before[inside]
            ends = ~missing[rows, before + width + 1]
            row, start = rows[ends], before[ends]
            # Copying the nearer side keeps the noise as it is; averaging would smooth it into a streak.
            for step in range(1, width + 1):
                lines[row, start + step] = lines[row, start if 2 * step <= width + 1 else start + width + 1]
            rows, before = rows[~ends], before[~ends]
    plane[~np.isfinite(plane)] = 0
    return plane
