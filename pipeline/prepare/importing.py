"""Jobs that make a scene ready: import it, keep some of its bands, or write its target spectrum."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...formats.geo.placing import placed_detectors, placed_rows
from ...formats.opening import open_scene
from ...formats.outputs import check_output, check_raster_output, staged
from ...formats.raster.cube_io import write_cube
from ...formats.raster.stored import FLAG_BITS
from ...formats.raster.writer import RowReader
from ...formats.scene import Acquisition, Bands, Scene
from ...formats.spectral import resolve_bands
from ...formats.text.spectra import TARGET_SUFFIXES, Target, read_band_table, write_target
from ..inputs.bands import DEFAULT_COUNT, DEFAULT_STRATEGY, BandSettings, choose_bands, colour_bands
from ..inputs.target import carried_target, scene_methane_target, user_target
from ..provenance import provenance
from ..settings import SceneSettings, like, option

_INFRARED_FROM_NM = 1500


@dataclass(frozen=True)
class ImportSettings(SceneSettings):
    band_set: str = option(
        "all",
        "Bands to keep",
        f"All, or only those for methane: red, green, blue and from {_INFRARED_FROM_NM} nm up, in half the "
        "disk space.",
        choices=("all", "methane"),
        advanced=False,
    )
    sensor_geometry: bool = option(
        False,
        "Keep sensor geometry",
        "Leave a swath as the sensor saw it. The file is smaller, and filters still put their results on "
        "the map.",
    )


@dataclass(frozen=True)
class SelectSettings(BandSettings):
    bands: int = like(
        BandSettings, "bands", default=DEFAULT_COUNT, help="How many bands to keep.", advanced=False
    )
    strategy: str = like(BandSettings, "strategy", default=DEFAULT_STRATEGY, help="How the bands are chosen.")


@dataclass(frozen=True)
class TargetSettings(SceneSettings):
    target: str | None = like(
        BandSettings,
        "target",
        help="Another gas's spectrum, to resample to the bands. If not given, methane's is computed.",
    )


def import_scene(source: str | Path, output: str | Path, settings: ImportSettings) -> Path:
    """Save any scene as an ordinary raster on the map, which still knows its detectors and masks."""
    check_raster_output(output, source, settings.wavelengths)
    with open_scene(source, settings.wavelengths) as scene:
        check_raster_output(output, scene.path)
        keep = scene.bands.centres_nm > 0
        if settings.band_set == "methane":
            keep = scene.bands.centres_nm >= _INFRARED_FROM_NM
            if not keep.any():
                raise InputError(
                    f"{scene.path.name} has no bands near 2300 nm. Keep all bands, or choose another scene."
                )
            keep[colour_bands(scene) or []] = True
        if scene.grid.transform is None and not settings.sensor_geometry and scene.map_lookup() is None:
            feedback.warn(f"{scene.path.name} has no geolocation, so the imported layer is not on the map.")
        return save_scene(
            scene,
            output,
            np.flatnonzero(keep).tolist(),
            provenance("import", settings, scene.provenance, input=scene.path.name),
            on_map=not settings.sensor_geometry,
        )


def select_scene_bands(source: str | Path, output: str | Path, settings: SelectSettings) -> Path:
    """Save the chosen bands. A filter gives the same on them as on the scene with the same settings."""
    check_raster_output(output, source, settings.wavelengths, settings.target)
    with open_scene(source, settings.wavelengths) as scene:
        check_raster_output(output, scene.path)
        choice = choose_bands(scene, settings)
        record = provenance(
            settings.strategy,
            settings,
            scene.provenance,
            input=scene.path.name,
            bands_nm=choice.centres_nm.tolist(),
        )
        target = Target(choice.centres_nm, choice.target, choice.is_methane) if choice.is_custom else None
        return save_scene(scene, output, choice.indices, record, preselected=True, target=target)


def write_target_spectrum(source: str | Path | None, output: str | Path, settings: TargetSettings) -> Path:
    """Write the target for each band of a scene or, with no scene, of the band table."""
    check_output(output, source, settings.wavelengths, settings.target, suffixes=TARGET_SUFFIXES)
    if source:
        with open_scene(source, settings.wavelengths) as scene:
            bands = scene.bands
    elif settings.wavelengths:
        bands = resolve_bands(read_band_table(settings.wavelengths), Path(settings.wavelengths).name)
    else:
        raise InputError(
            "A target spectrum is made for a set of bands. Give a scene or a Band table (--wavelengths)."
        )
    values = (
        np.nan_to_num(user_target(settings.target, bands).values)
        if settings.target
        else scene_methane_target(bands)
    )
    if not values.any():
        raise InputError(
            "There are no bands near 2300 nm, where methane absorbs. Choose a scene with short-wave "
            "infrared bands."
        )
    return write_target(output, bands.centres_nm, values)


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
