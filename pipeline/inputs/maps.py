"""Read what a segmenter needs: the product, and its scene's colours on the same grid."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...formats.geo.grid import Grid
from ...formats.layer import PPM_M, Layer
from ...formats.raster.layer_io import read_layer
from ...formats.scene import Scene
from .bands import read_rgb

_METHANE_NM = 2300


def read_product(path: str | Path, scene: Scene | None, band: int | None = None, kind: str = "auto") -> Layer:
    """Read a product, ours or another program's. `kind` names the filter of one that does not say."""
    product = read_layer(path, band)
    if product.info.kind is None:
        product = _with_zeros(product, read_layer(path, band, zero_is_data=True), scene)
    if kind in ("auto", product.info.kind):
        return product
    if product.info.kind:
        raise InputError(
            f"This raster says that it is a {product.info.kind} product, not {kind}. "
            "Leave Product kind (--product-kind) at auto."
        )
    units = product.info.units or (PPM_M if kind.startswith("mag1c") else None)
    return replace(product, info=replace(product.info, kind=kind, units=units))


def rgb_on_grid(scene: Scene, grid: Grid) -> np.ndarray | None:
    """The scene's (3, rows, cols) colours where the product has its pixels, or None if it has none."""
    rgb = read_rgb(scene)
    return None if rgb is None else _on_grid(rgb, scene, grid)


def scene_footprint(scene: Scene, grid: Grid) -> np.ndarray:
    """Where the scene has data, going by a visible band and a methane band."""
    distance = np.where(scene.bands.good, abs(scene.bands.centres_nm - _METHANE_NM), np.inf)
    bands = {int(distance.argmin()), int(abs(scene.bands.centres_nm - 550).argmin())}
    planes = _on_grid(scene.read(sorted(bands)), scene, grid)
    return (np.isfinite(planes) & (planes != 0)).any(axis=0)


def _on_grid(planes: np.ndarray, scene: Scene, grid: Grid) -> np.ndarray:
    lookup = scene.map_lookup() if grid.transform else None
    if lookup and lookup.grid.overlays(grid):
        placed = np.empty((len(planes), *grid.shape), np.float32)
        for index, plane in enumerate(planes):
            placed[index] = lookup.place(plane, np.nan)
        return placed
    if not lookup and scene.grid.overlays(grid):
        return planes
    raise InputError(
        f"The scene {scene.path.name} ({scene.grid.cols}×{scene.grid.rows}) does not lie on the pixels of "
        f"the product ({grid.cols}×{grid.rows}). Give the scene that the product was made from, unclipped."
    )


def _with_zeros(declared: Layer, with_zeros: Layer, scene: Scene | None) -> Layer:
    """Mag1c writes 0 for "no methane", and such files often declare 0 as no-data as well."""
    zeros = with_zeros.valid & ~declared.valid
    if not zeros.any() or (with_zeros.values < 0).any():
        return declared
    if scene is None:
        feedback.warn(
            "The product declares 0 as no-data, but its zeros are read as 'no methane'. "
            "Give its RGB scene (--rgb) to keep the margins as no-data."
        )
        return with_zeros
    outside = zeros & ~scene_footprint(scene, declared.grid)
    return replace(with_zeros, values=np.where(outside, np.float32(np.nan), with_zeros.values))
