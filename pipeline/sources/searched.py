"""Which scenes searched the very spot of each source, by their masks."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...core.sources.grouping import point_tree
from ...formats.geo.ground import Ground
from ...formats.geo.projections import earth_centred
from ...formats.layer import Layer
from ...formats.raster.layer_io import read_mask
from ...formats.text.times import utc_seconds
from .inputs import Gathered

_NEWTON_STEPS = 5


def searches(gathered: Gathered, spots: np.ndarray) -> Iterator[tuple[int, float, int, np.ndarray]]:
    """Each scene's index, time (or NaN) and sensor, and the indices of the `spots` that it searched."""
    if not (len(spots) and gathered.scenes):
        return
    tree, unscreened = point_tree(spots), 0
    for index, scene in enumerate(gathered.scenes):
        feedback.progress(index / len(gathered.scenes))
        mask = read_mask(str(scene.mask))
        ground, (rows, cols) = Ground(mask.grid), mask.grid.shape
        if not ground.on_earth:
            continue
        frame = _placed(ground, np.array([0.5, 0, 1, 0, 1]) * cols, np.array([0.5, 0, 0, 1, 1]) * rows)
        reach = 1.1 * np.nanmax(np.linalg.norm(frame - frame[0], axis=1))
        near = np.array(tree.query_ball_point(frame[0], reach), int)
        if not len(near):
            continue
        col, row = _pixels_of(ground, spots[near])
        inside = (col >= 0) & (col < cols) & (row >= 0) & (row < rows)
        is_searched = mask.valid[row[inside].astype(int), col[inside].astype(int)]
        time, sensor = gathered.stated.get(index) or (
            _time_of(scene.plumes, mask),
            gathered.reader.sensor_number(mask.info.acquisition.sensor or ""),
        )
        unscreened += is_searched.any() and _ignores_cloud(mask.info.provenance)
        yield index, time, sensor, near[inside][is_searched]
    if unscreened and len(gathered.scenes) > 1:
        feedback.warn(
            f"Scenes in which clouds were not screened: {unscreened}. A cloud there counts as no leak, and "
            "lowers persistence. The screen needs a blue band and radiance units; or use --exclude."
        )


def _ignores_cloud(record: dict | None) -> bool:
    """By a mask's provenance, where that tells."""
    if record and "screened" in record:
        return not {"cloud", "excluded"} & set(record["screened"] or ())
    return record is not None and _ignores_cloud(record.get("source"))


def _placed(ground: Ground, col: np.ndarray, row: np.ndarray) -> np.ndarray:
    return earth_centred(*ground.lonlat(col, row))  # type: ignore[misc]


def _pixels_of(ground: Ground, spots: np.ndarray) -> np.ndarray:
    """Columns and rows, by Newton's method, which serves any CRS."""
    pixels = np.tile([ground.grid.cols / 2, ground.grid.rows / 2], (len(spots), 1))
    for _ in range(_NEWTON_STEPS):
        col, row = pixels.T
        here = _placed(ground, col, row)
        steps = np.stack([_placed(ground, col + 1, row) - here, _placed(ground, col, row + 1) - here], axis=2)
        pixels += (np.linalg.pinv(np.nan_to_num(steps)) @ (spots - here)[..., np.newaxis])[..., 0]
    return pixels.T


def _time_of(plume_file: Path, mask: Layer) -> float:
    """Of a scene without plumes. A time that was given as an option is only in the plume file's record."""
    given = None
    with suppress(ValueError, LookupError, TypeError):
        given = json.loads(plume_file.read_bytes())["plumescout"]["parameters"]["time"]
    try:
        return utc_seconds(given or mask.info.acquisition.time or "") // 1
    except InputError:
        return math.nan
