"""What is known of each patch of a mask before it is traced: its wind, its north, a source placed by hand."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.errors import InputError
from ...core.plumes.leaks import Hints
from ...core.plumes.shapes import Region
from ...formats.geo.ground import Ground
from ...formats.vectors.catalogue import Catalogue
from .compass import heading_of, pixel_axes
from .settings import PlumeSettings
from .wind import Wind, winds_at


def middles(regions: Sequence[Region]) -> tuple[np.ndarray, np.ndarray]:
    """The columns and rows, in pixel coordinates."""
    rows, cols = np.array([[(axis.start + axis.stop) / 2 for axis in each.window] for each in regions]).T
    return cols, rows


def patch_winds(
    catalogue: Catalogue, patches: Sequence[Region], settings: PlumeSettings, given: Mapping[int, Wind]
) -> dict[int, Wind | None]:
    """By label. Those that are not `given` are looked up together."""
    lacking = [patch for patch in patches if patch.label not in given]
    if not lacking:
        return dict(given)
    degrees = catalogue.ground.lonlat(*middles(lacking))
    places = [None] * len(lacking) if degrees is None else list(zip(*(each.tolist() for each in degrees)))
    found = winds_at(settings, places, catalogue.info.acquisition.time)
    return {**given, **{patch.label: wind for patch, wind in zip(lacking, found)}}


def patch_hints(
    ground: Ground,
    patches: Sequence[Region],
    winds: Mapping[int, Wind | None],
    sources: Mapping[int, tuple[int, int]],
) -> dict[int, Hints]:
    for row, col in sources.values():
        if not (0 <= row < ground.grid.rows and 0 <= col < ground.grid.cols):
            raise InputError(
                f"The source at column {col}, row {row} is outside the map. Place it on the map."
            )
    hints = {}
    for patch, axes in zip(patches, pixel_axes(ground, *middles(patches))):
        wind = winds[patch.label]
        downwind = None if wind is None or wind.from_deg is None else heading_of(wind.from_deg)
        hints[patch.label] = Hints(axes, downwind, sources.get(patch.label))
    return hints
