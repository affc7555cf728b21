"""A scene's chosen bands as a cube that the core can stream."""

from __future__ import annotations

import threading
from collections.abc import Sequence

import numpy as np

from ...formats.scene import Scene
from .holes import HoleFiller


class SceneSource:
    """A thread-safe `core.source.Source` that keeps the first `memory_mb` it reads for later passes.

    A pixel that lacks a few of its bands, as under a dead detector element, gets them from its others.
    """

    def __init__(self, scene: Scene, band_indices: Sequence[int] | np.ndarray, memory_mb: float = 0) -> None:
        self.scene = scene
        self.band_indices = [int(index) for index in band_indices]
        self.shape = (len(self.band_indices), *scene.grid.shape)
        self.band_names = [f"{scene.bands.centres_nm[index]:.0f} nm" for index in self.band_indices]
        self._room = memory_mb * 2**20
        self._kept: dict[tuple[int, ...], np.ndarray] = {}
        self._lock = threading.Lock()
        self._holes = HoleFiller(scene, self.band_indices)

    def read(self, rows: slice, cols: slice) -> np.ndarray:
        key = (*rows.indices(self.shape[1]), *cols.indices(self.shape[2]))
        window = self._kept.get(key)
        if window is None:
            with self._lock:
                window = self._holes.filled(self.scene.read(self.band_indices, rows, cols), rows, cols)
                # A view of a reader's larger buffer would hold all of it, and costs more to stream over.
                held = window.base.nbytes if isinstance(window.base, np.ndarray) else window.nbytes
                if held > window.nbytes:
                    window = window.copy(order="K")
                if window.nbytes <= self._room:
                    self._room -= window.nbytes
                    self._kept[key] = window
        return window
