"""From a scene to an enhancement map, with one of the paper's filters."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ...core import feedback
from ...core.filters.methods import METHODS
from ...core.runtime.parallel import available_cores
from ...formats.layer import Layer
from ...formats.opening import open_scene
from ...formats.outputs import check_raster_output
from ...formats.raster.layer_io import write_layer
from ...formats.scene import Scene
from ..inputs.bands import choose_bands
from ..inputs.centres import Tap, warn_of_shift
from ..inputs.placement import output_lookup
from ..inputs.prepared import Conditions, PreparedScene
from .settings import FilterSettings


def filter_scene(source: str | Path, output: str | Path, settings: FilterSettings) -> Path:
    settings = settings.group(FilterSettings)
    with open_scene(source, settings.wavelengths) as scene:
        check_raster_output(output, source, scene.path, *settings.files)
        lookup = output_lookup(scene, settings)
        with feedback.stage(0.0, 0.95):
            product = enhance(scene, settings)
    return write_layer(output, product.placed(lookup))


def enhance(scene: Scene, settings: FilterSettings) -> Layer:
    """The filter's product on the scene's own grid."""
    return run_filter(scene, settings.group(FilterSettings))[0]


def run_filter(scene: Scene, settings: FilterSettings) -> tuple[Layer, Conditions]:
    method, keywords = METHODS[settings.method], settings.method_keywords()
    threads, memory_mb = _threads_and_memory(settings)
    cache_mb = 0 if settings.is_column_wise else memory_mb * method.cached_share
    screened_by = 0.25 if settings.screen else 0.0
    with feedback.stage(0.0, screened_by):
        prepared = PreparedScene(scene, settings, choose_bands(scene, settings), cache_mb)
    source = Tap(prepared.source)
    with feedback.stage(screened_by, 1.0, f"{method.title} on {len(prepared.bands.indices)} bands"):
        values = method.function(
            source,
            prepared.bands.target * prepared.scale,
            valid=prepared.screening.clear,
            threads=threads,
            memory_mb=memory_mb - cache_mb,
            **keywords,
            **_detector_keywords(scene, settings),
        )
    warn_of_shift(source.check(prepared.screening.clear))
    units = "1" if keywords.get("target_model") == "additive" else method.units
    return prepared.layer(values, settings.method, units), prepared.conditions


def _threads_and_memory(settings: FilterSettings) -> tuple[int, float]:
    """Each thread past the second takes its work arrays out of the memory for pixels."""
    each_mb = 40 if settings.is_column_wise else 20
    threads = settings.threads or min(available_cores(), 2 + settings.memory // each_mb)
    return threads, max(settings.memory - each_mb * max(threads - 2, 0), 0)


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
