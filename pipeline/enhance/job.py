"""From a scene to an enhancement map, with one of the paper's filters."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ...core import feedback
from ...core.filters.methods import METHODS
from ...core.runtime.parallel import available_cores
from ...formats.layer import PPM_M, Layer, LayerInfo
from ...formats.opening import open_scene
from ...formats.outputs import check_raster_output
from ...formats.raster.layer_io import write_layer
from ...formats.scene import Scene
from ..inputs.angles import output_lookup, target_scale
from ..inputs.bands import choose_bands
from ..inputs.screens import screen_scene
from ..inputs.source import SceneSource
from ..provenance import provenance
from .settings import FilterSettings

__all__ = ["FilterSettings", "enhance", "filter_scene"]


def filter_scene(source: str | Path, output: str | Path, settings: FilterSettings) -> Path:
    with open_scene(source, settings.wavelengths) as scene:
        check_raster_output(
            output, source, scene.path, settings.target, settings.exclude, settings.wavelengths
        )
        lookup = output_lookup(scene, settings)
        with feedback.stage(0.0, 0.95):
            product = enhance(scene, settings)
    return write_layer(output, product.placed(lookup))


def enhance(scene: Scene, settings: FilterSettings) -> Layer:
    """The filter's product on the scene's own grid."""
    method = METHODS[settings.method]
    keywords = settings.method_keywords()
    choice = choose_bands(scene, settings)
    scale = target_scale(scene, settings)
    threads, memory_mb = _threads_and_memory(settings)
    cache_mb = memory_mb * _cached_share(settings)
    source = SceneSource(scene, choice.indices, cache_mb)
    screened_by = 0.25 if settings.screen else 0.0
    with feedback.stage(0.0, screened_by):
        screening = screen_scene(scene, settings, source)
    with feedback.stage(screened_by, 1.0, f"{method.title} on {len(choice.indices)} bands"):
        values = method.function(
            source,
            choice.target * scale,
            valid=screening.clear,
            threads=threads,
            memory_mb=memory_mb - cache_mb,
            **keywords,
            **_detector_keywords(scene, settings),
        )
    record = provenance(
        settings.method,
        settings,
        scene.provenance,
        scene=scene.path.name,
        bands_nm=np.round(choice.centres_nm, 3).tolist(),
        is_methane=choice.is_methane,
        target_scale=scale,
        screened=screening.counts,
    )
    return Layer(values, scene.grid, LayerInfo(settings.method, _units(settings), scene.acquisition, record))


def _threads_and_memory(settings: FilterSettings) -> tuple[int, float]:
    """Each thread past the second takes its work arrays out of the memory for pixels."""
    each_mb = 40 if settings.is_column_wise else 20
    threads = settings.threads or min(available_cores(), 2 + settings.memory // each_mb)
    return threads, max(settings.memory - each_mb * max(threads - 2, 0), 0)


def _cached_share(settings: FilterSettings) -> float:
    """How much of the memory holds blocks as read. The rest holds the filter's own copies."""
    if settings.is_column_wise:
        return 0.0
    return {"mag1c-tile": 0.4, "mag1c-sas": 0.8}.get(settings.method, 1.0)


def _detector_keywords(scene: Scene, settings: FilterSettings) -> dict[str, Any]:
    if not settings.is_column_wise or scene.in_sensor_geometry:
        return {}
    detectors = scene.detectors()
    if detectors is None:
        feedback.warn(
            "The scene is map-projected and does not say which detector saw each pixel, so image columns "
            "stand in for detectors and stripes may remain. Use the scene in sensor geometry, or put its "
            "GLT beside it."
        )
        return {}
    return {"detectors": detectors.column, "background": ~detectors.is_copy}


def _units(settings: FilterSettings) -> str:
    if settings.method == "cem":
        return "radiance"
    if settings.method == "ace" or (settings.method == "mf" and settings.target_model == "additive"):
        return "1"
    return PPM_M
