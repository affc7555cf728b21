"""Where to put plumes so that each can be seen."""

from __future__ import annotations

import numpy as np

from .scene import SimulatedCube
from .texture import generator

_CANDIDATES = 150
# Bare ground has this radiance at 2200 nm, in µW/cm²/sr/nm. Methane shows less over anything darker.
_BRIGHT = 0.4


def spread_sources(
    land: SimulatedCube, count: int, direction_deg: float, length: float, *, seed: int
) -> list[tuple[int, int]]:
    """(row, col) of sources far apart, whose plumes of `length` pixels lie over bright ground in the scene.

    `land` has one band, near 2200 nm.
    """
    if not count:
        return []
    size = np.array(land.shape[1:])
    drift = length * np.array([-np.cos(np.radians(direction_deg)), np.sin(np.radians(direction_deg))])
    margin = np.minimum(0.6 * np.abs(drift) + 0.4 * length, size / 2)
    middles = generator(seed, 6).uniform(margin, size - margin, (_CANDIDATES, 2))
    tracks = middles[:, None] + np.linspace(-0.5, 0.5, 24)[:, None] * drift
    rows, cols = np.clip(tracks, 0, size - 1).astype(int).transpose(2, 0, 1)
    light = np.zeros(rows.shape)
    for row in np.unique(rows).tolist():
        light[rows == row] = land.read(slice(row, row + 1))[0, 0, cols[rows == row]]
    merit = np.clip(light.min(axis=1) / _BRIGHT, 0.01, 1)
    room = np.full(_CANDIDATES, np.inf)
    sources = []
    for _ in range(count):
        best = np.argmax(merit * np.minimum(room, size.sum()))
        sources.append((int(rows[best, 0]), int(cols[best, 0])))
        room = np.minimum(room, np.hypot(*(middles - middles[best]).T))
    return sources
