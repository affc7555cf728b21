"""The paper's baseline segmenter: a threshold, then an opening that removes specks."""

from __future__ import annotations

import math

import numpy as np

from .. import keep_released_names
from .errors import InputError
from .noise import automatic_threshold, neighbourhood_count
from .planes import over_cross

keep_released_names(__name__)


def morphological_mask(
    product: np.ndarray, threshold: float | None = None, *, kind: str | None = None
) -> np.ndarray:
    """Mark the pixels above `threshold`, then erode and dilate them with the 3×3 cross.

    Neither the border nor no-data erodes a plume, and no-data is never marked.

    Parameters
    ----------
    product : (rows, cols) array
        A filter's output; NaN or infinite where there is no data.
    threshold : float, optional
        In the product's units. By default, `automatic_threshold` of the product.
    kind : str, optional
        The filter's name, for the automatic threshold.

    Examples
    --------
    >>> product = np.zeros((5, 7))
    >>> product[1:4, 1:4] = product[2, 5] = 900
    >>> int(morphological_mask(product, 300).sum())
    5
    """
    product = np.asarray(product)
    if product.ndim != 2:
        raise InputError(f"The product has shape {product.shape}. Give one band, as (rows, cols).")
    if threshold is None:
        threshold = automatic_threshold(product, kind)
    if math.isnan(threshold):
        raise InputError("The threshold is NaN. Give a number, or none for the automatic one.")
    valid = np.isfinite(product)
    above = valid & (product > threshold)
    cores = over_cross(np.logical_and, above | ~valid)
    if not valid.all():
        # A gap within a plume stands in for its pixel; a margin beside a speck must not.
        cores &= valid | (neighbourhood_count(above) >= 4)
    return valid & over_cross(np.logical_or, cores)
