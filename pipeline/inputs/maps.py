"""The one reader of methane maps, ours and other programs': their band, kind and zeros."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...formats.layer import PPM_M, Layer
from ...formats.raster.fill import USUAL_FILLS, warn_of_fill
from ...formats.raster.layer_io import read_layer
from ...formats.scene import Scene
from .colours import scene_footprint
from .ground_level import cut_away


def read_product(
    path: str | Path, scene: Scene | None = None, band: int | None = None, kind: str = "auto"
) -> Layer:
    """`kind` names the filter of a map that does not say. Its `scene` tells margins from zeros."""
    product = read_layer(path, band)
    if product.info.kind is None and not product.valid.all():
        product = _with_zeros(product, read_layer(path, band, zero_is_data=True), scene)
    if product.info.kind is None:
        product = _without_margin(product, Path(path).name)
    if kind in ("auto", product.info.kind):
        return product
    if product.info.kind:
        raise InputError(
            f"This raster says that it is a {product.info.kind} product, not {kind}. "
            "Leave Product kind (--product-kind) at auto."
        )
    units = PPM_M if kind.startswith("mag1c") else None
    return replace(product, info=replace(product.info, kind=kind, units=product.info.units or units))


def _without_margin(product: Layer, name: str) -> Layer:
    """A usual fill, such as 65535, that runs along the map's edge and is far from all other values."""
    values = product.values
    edge = np.concatenate([values[0], values[-1], values[:, 0], values[:, -1]])
    for fill in USUAL_FILLS:
        # 255 is also the top of a probability.
        if fill != 255 and np.mean(edge == fill) > 0.05:
            others = values[product.valid & (values != fill)]
            if (
                len(np.unique(others[:: others.size // 10_000 + 1])) > 20
                and np.mean(others / fill > 0.9) < 0.05
            ):
                warn_of_fill(name, fill)
                return replace(product, values=np.where(values == fill, np.float32(np.nan), values))
    return product


def _with_zeros(declared: Layer, with_zeros: Layer, scene: Scene | None) -> Layer:
    """Mag1c writes 0 for "no methane", and such files often declare 0 as no-data as well."""
    zeros = with_zeros.valid & ~declared.valid
    if not zeros.any() or (with_zeros.values < 0).any():
        return declared
    if scene is None:
        if cut_away(with_zeros.values).any():
            return with_zeros
        feedback.warn(
            "The product declares 0 as no-data, but its zeros are read as 'no methane'. "
            "With the scene that it was made from, its margins stay no-data."
        )
        return with_zeros
    outside = zeros & ~scene_footprint(scene, declared.grid)
    return replace(with_zeros, values=np.where(outside, np.float32(np.nan), with_zeros.values))
