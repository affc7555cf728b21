"""The one reader of methane maps, ours and other programs': their band, kind and zeros."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...formats.layer import PPM_M, Layer
from ...formats.raster.layer_io import read_layer
from ...formats.scene import Scene
from .colours import scene_footprint


def read_product(
    path: str | Path, scene: Scene | None = None, band: int | None = None, kind: str = "auto"
) -> Layer:
    """`kind` names the filter of a map that does not say. Its `scene` tells margins from zeros."""
    product = read_layer(path, band)
    if product.info.kind is None and not product.valid.all():
        product = _with_zeros(product, read_layer(path, band, zero_is_data=True), scene)
    if kind in ("auto", product.info.kind):
        return product
    if product.info.kind:
        raise InputError(
            f"This raster says that it is a {product.info.kind} product, not {kind}. "
            "Leave Product kind (--product-kind) at auto."
        )
    units = PPM_M if kind.startswith("mag1c") else None
    return replace(product, info=replace(product.info, kind=kind, units=product.info.units or units))


def _with_zeros(declared: Layer, with_zeros: Layer, scene: Scene | None) -> Layer:
    """Mag1c writes 0 for "no methane", and such files often declare 0 as no-data as well."""
    zeros = with_zeros.valid & ~declared.valid
    if not zeros.any() or (with_zeros.values < 0).any():
        return declared
    if scene is None:
        feedback.warn(
            "The product declares 0 as no-data, but its zeros are read as 'no methane'. "
            "With the scene that it was made from, its margins stay no-data."
        )
        return with_zeros
    outside = zeros & ~scene_footprint(scene, declared.grid)
    return replace(with_zeros, values=np.where(outside, np.float32(np.nan), with_zeros.values))
