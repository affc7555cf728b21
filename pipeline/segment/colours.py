"""A network's colours, within the memory for pixels."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...core.feedback import check_cancelled
from ...core.network.input import Colours
from ...core.runtime.stash import Stash
from ...core.source import row_blocks
from ...formats.geo.grid import Grid
from ...formats.scene import ALL, Scene
from ..inputs.colours import colour_bands, rgb_on_grid
from ..inputs.placement import lookup_onto


@contextmanager
def colours_within(memory_mb: float, scene: Scene | None, grid: Grid) -> Iterator[Colours | None]:
    """The scene's colours on the product's grid. Those that do not fit wait in a temporary file."""
    bands = colour_bands(scene) if scene else None
    if scene is None or bands is None:
        yield None
    elif len(bands) * grid.rows * grid.cols * 4 <= memory_mb * 2**20:
        yield rgb_on_grid(scene, grid)
    else:
        with Stash(memory_mb) as stash:
            yield [stash.put(_plane(scene, band, grid)) for band in bands]


def _plane(scene: Scene, band: int, grid: Grid) -> np.ndarray:
    lookup, plane = lookup_onto(scene, grid), np.empty(scene.grid.shape, np.float32)
    for rows in row_blocks(len(plane), plane.shape[1], bands=1):
        check_cancelled()
        plane[rows] = scene.read([band], rows, ALL)[0]
    return lookup.place(plane, np.nan) if lookup else plane
