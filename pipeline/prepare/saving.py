"""Save a scene with all that it knows."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...formats.geo.placing import placed_detectors, placed_rows
from ...formats.outputs import check_raster_output, staged
from ...formats.raster.cube_io import write_cube
from ...formats.raster.stored import FLAG_BITS
from ...formats.raster.writer import RowReader
from ...formats.scene import Acquisition, Bands, Scene
from ...formats.text.spectra import Target
from ..inputs.target import carried_target


def save_scene(
    scene: Scene,
    output: str | Path,
    band_indices: Sequence[int] | None,
    provenance: dict | None,
    *,
    read: RowReader | None = None,
    acquisition: Acquisition | None = None,
    on_map: bool = False,
    preselected: bool = False,
    target: Target | None = None,
) -> Path:
    """Save bands of a scene (None: all), with all that it knows besides.

    `read(rows)` can give other pixels for those bands. A swath stays in sensor geometry and carries its
    way onto the map, unless `on_map`.
    """
    indices = list(range(len(scene.bands)) if band_indices is None else band_indices)
    bands = Bands(scene.bands.centres_nm[indices], scene.bands.fwhm_nm[indices], scene.bands.good[indices])
    masks = {kind: mask for kind in FLAG_BITS if (mask := scene.provider_mask(kind)) is not None}
    grid, lookup, detectors = scene.grid, scene.map_lookup(), scene.detectors()
    carried = None if target else carried_target(scene)
    if carried:
        target = Target(bands.centres_nm, carried.values[indices], carried.is_methane)
    holds_data = False

    def read_scene(rows: slice) -> np.ndarray:
        nonlocal holds_data
        block = read(rows) if read else scene.read(indices, rows)
        holds_data = holds_data or bool((np.isfinite(block) & (block != 0)).any())
        return block

    with staged(), ExitStack() as stack:
        path = check_raster_output(output, make_folder=True)
        read_rows: RowReader = read_scene
        start = 0.0
        if on_map and lookup:
            start = 0.5
            with feedback.stage(0, start, "Placing the swath on the map"):
                read_rows = stack.enter_context(placed_rows(read_scene, len(indices), grid, lookup, path))
            masks = {kind: lookup.place(mask, False) for kind, mask in masks.items()}
            detectors = placed_detectors(lookup, grid)
            grid, lookup = lookup.grid, None
        with feedback.stage(start, 1, f"Writing {path.name}"):
            write_cube(
                output,
                read_rows,
                grid,
                bands,
                acquisition or scene.acquisition,
                provenance,
                detectors,
                preselected or scene.bands_preselected,
                target=target,
                masks=masks,
                lookup=lookup,
            )
        if not holds_data:
            raise InputError(
                f"{scene.path.name} holds only no-data. Check its no-data value, or download it again."
            )
    return Path(output)
