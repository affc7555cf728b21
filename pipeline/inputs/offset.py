"""Counts that do not start at zero."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np

from ...formats.scene import ALL, Scene


def without_offset(scene: Scene, offset: float | None) -> Scene:
    """A view of the scene with `offset` taken off every value, once. Close the scene, not the view."""
    if not offset or hasattr(scene, "offset_taken"):
        return scene

    def read(bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        counts = scene.read(bands, rows, cols)
        values = counts - np.float32(offset)
        # Zero in every band is fill, and must not become radiance.
        values[:, ~counts.any(axis=0)] = np.nan
        return values

    view = copy(scene)
    vars(view).update(read=read, offset_taken=offset)
    return view
