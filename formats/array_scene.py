"""A cube in memory, as a scene."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from .geo.grid import Grid
from .scene import ALL, Acquisition, Bands, Scene

_UNKNOWN = Acquisition()


class ArrayScene(Scene):
    """`cube` is (bands, rows, cols), with NaN for no-data. It is never modified."""

    path = Path("array")
    format_name = "Array"

    def __init__(
        self, cube: np.ndarray, bands: Bands, grid: Grid | None = None, acquisition: Acquisition = _UNKNOWN
    ) -> None:
        if cube.ndim != 3 or len(cube) != len(bands) or (grid and grid.shape != cube.shape[1:]):
            raise InputError(
                f"An array of shape {cube.shape} does not fit {len(bands)} bands and the grid. "
                "Give it as (bands, rows, cols)."
            )
        self._cube = cube
        self.bands = bands
        self.grid = grid or Grid(cube.shape[1], cube.shape[2])
        self.acquisition = acquisition

    def read(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        return self._cube[np.asarray(bands, dtype=np.intp), rows, cols].astype(np.float32, copy=False)
