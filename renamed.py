"""Released import paths that have moved. This is loaded only when one of them is asked for."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

from . import keep_released_names

#: Old path to new. A module is "a.b"; one name that left its module is "a.b:name".
#: A module that keeps its path but has a row here calls `keep_released_names`.
RENAMED = {
    "core.blas": "core.runtime.blas",
    "core.detection.planes": "core.planes",
    "core.detection.retrieval:MISFIT_SIGMA": "core.detection.scan",
    "core.detection.retrieval:PRIOR_BANDS": "core.detection.scan",
    "core.emission:RATE_MODELS": "core.sensors",
    "core.emission:sensor_like": "core.sensors",
    "core.filters.live_set:EPSILON": "core.kernels.block",
    "core.filters.region": "core.filters.blocks",
    "core.filters.region:Region": "core.filters.blocks:FilterRegion",
    "core.filters.region:bands_are_adjacent": "core.kernels.block",
    "core.filters.region:dot": "core.kernels.block",
    "core.filters.region:project": "core.kernels.block",
    "core.filters.region:weighted_sum": "core.kernels.block",
    "core.filters.scopes:checked_target": "core.filters.arguments",
    "core.filters.scratch": "core.runtime.scratch",
    "core.filters.statistics:Background": "core.filters.statistics:Statistics",
    "core.morphology:grown": "core.planes:widened",
    "core.network": "core.network.inference",
    "core.network_card": "core.network.card",
    "core.network_input": "core.network.input",
    "core.network_runtime": "core.network.runtime",
    "core.outlines": "core.plumes.outlines",
    "core.parallel": "core.runtime.parallel",
    "core.plumes": "core.plumes.shapes",
    "core.plumes:SumNoise": "core.plumes.uncertainty",
    "core.plumes:noise_confidence": "core.plumes.uncertainty",
    "core.plumes:plume_free": "core.plumes.uncertainty",
    "core.plumes:sum_noise": "core.plumes.uncertainty",
    "core.published:Divisors": "core.sensors",
    "core.published:PUBLISHED_DIVISORS": "core.sensors",
    "core.stash": "core.runtime.stash",
    "core.tiling": "core.network.tiling",
    "formats.archive": "formats.sensors.downloads",
    "formats.catalogue": "formats.vectors.catalogue",
    "formats.catalogue:DetectionLimit": "formats.vectors.records",
    "formats.catalogue:Evidence": "formats.vectors.records",
    "formats.catalogue:FIELDS": "formats.vectors.records",
    "formats.catalogue:Field": "formats.vectors.records",
    "formats.catalogue:PLUME_FORMAT": "formats.vectors.records",
    "formats.catalogue:SpectralFit": "formats.vectors.records",
    "formats.catalogue:figure": "formats.vectors.summary",
    "formats.catalogue:source_text": "formats.vectors.summary",
    "formats.catalogue:with_error": "formats.vectors.summary",
    "formats.crs": "formats.geo.crs",
    "formats.cube_io": "formats.raster.cube_io",
    "formats.envi": "formats.envi.scene",
    "formats.envi_header": "formats.envi.header",
    "formats.envi_map": "formats.envi.map_info",
    "formats.envi_raster": "formats.envi.raster",
    "formats.exclusion": "formats.geo.exclusion",
    "formats.gdal_raster": "formats.raster.gdal_raster",
    "formats.geojson": "formats.vectors.geojson",
    "formats.geolocation": "formats.geo.geolocation",
    "formats.grid": "formats.geo.grid",
    "formats.ground": "formats.geo.ground",
    "formats.hints": "formats.raster.hints",
    "formats.layer_io": "formats.raster.layer_io",
    "formats.limits": "formats.raster.limits",
    "formats.number_table": "formats.text.number_table",
    "formats.placing": "formats.geo.placing",
    "formats.png": "formats.raster.png",
    "formats.projections": "formats.geo.projections",
    "formats.raster": "formats.raster.stack",
    "formats.raster_scene": "formats.raster.scene",
    "formats.raster_writer": "formats.raster.writer",
    "formats.safe_xml": "formats.text.safe_xml",
    "formats.scene_list": "formats.text.scene_list",
    "formats.slabs": "formats.raster.slabs",
    "formats.sources": "formats.layer_source",
    "formats.spreadsheet": "formats.text.spreadsheet",
    "formats.starcop": "formats.sensors.starcop",
    "formats.stored": "formats.raster.stored",
    "formats.tables": "formats.text.spectra",
    "formats.text": "formats.text.decoding",
    "formats.vectors": "formats.vectors.writer",
    "formats.vrt": "formats.raster.vrt",
    "formats.vrt_raster": "formats.raster.vrt_raster",
    "pipeline.band_choice": "pipeline.inputs.bands",
    "pipeline.band_choice:colour_bands": "pipeline.inputs.colours",
    "pipeline.band_choice:read_rgb": "pipeline.inputs.colours",
    "pipeline.batch": "pipeline.batch.job",
    "pipeline.batch_inputs": "pipeline.batch.inputs",
    "pipeline.batch_runners": "pipeline.batch.runners",
    "pipeline.batch_state": "pipeline.batch.state",
    "pipeline.demo": "pipeline.simulate.demo",
    "pipeline.detect": "pipeline.detect.job",
    "pipeline.detect_settings": "pipeline.detect.settings",
    "pipeline.enhance": "pipeline.enhance.job",
    "pipeline.evidence": "pipeline.plumes.evidence",
    "pipeline.filter_settings": "pipeline.enhance.settings",
    "pipeline.find_plumes": "pipeline.detect.finding",
    "pipeline.geometry": "pipeline.inputs.angles",
    "pipeline.geometry:output_lookup": "pipeline.inputs.placement",
    "pipeline.injection": "pipeline.simulate.injection",
    "pipeline.network_scaling": "pipeline.segment.scaling",
    "pipeline.pictures": "pipeline.report.pictures",
    "pipeline.plume_settings": "pipeline.plumes.settings",
    "pipeline.plume_settings:choose_rate_model": "pipeline.plumes.rates",
    "pipeline.plume_units": "pipeline.inputs.units",
    "pipeline.plumes": "pipeline.plumes.job",
    "pipeline.prepare": "pipeline.prepare.importing",
    "pipeline.prepare:SelectSettings": "pipeline.prepare.selecting",
    "pipeline.prepare:TargetSettings": "pipeline.prepare.target",
    "pipeline.prepare:select_scene_bands": "pipeline.prepare.selecting",
    "pipeline.prepare:write_target_spectrum": "pipeline.prepare.target",
    "pipeline.report": "pipeline.report.page",
    "pipeline.report:read_backdrop": "pipeline.report.pictures",
    "pipeline.report:write_quicklook": "pipeline.report.pictures",
    "pipeline.report_figures": "pipeline.report.figures",
    "pipeline.retrieval": "pipeline.enhance.retrieval",
    "pipeline.retrieval:WINDOW_NM": "pipeline.inputs.retrieval_bands",
    "pipeline.scene_source": "pipeline.inputs.source",
    "pipeline.screening": "pipeline.inputs.screens",
    "pipeline.segment": "pipeline.segment.job",
    "pipeline.segment:SEGMENTERS": "pipeline.segment.settings",
    "pipeline.segment_inputs": "pipeline.inputs.maps",
    "pipeline.segment_inputs:rgb_on_grid": "pipeline.inputs.colours",
    "pipeline.segment_inputs:scene_footprint": "pipeline.inputs.colours",
    "pipeline.segment_settings": "pipeline.segment.settings",
    "pipeline.simulate": "pipeline.simulate.job",
    "pipeline.simulate_settings": "pipeline.simulate.settings",
    "pipeline.sweep": "pipeline.sweep.job",
    "pipeline.sweep_plan": "pipeline.sweep.plan",
    "pipeline.sweep_plots": "pipeline.sweep.plots",
    "pipeline.sweep_results": "pipeline.sweep.results",
    "pipeline.sweep_results:RECORD": "pipeline.sweep.files",
    "pipeline.sweep_results:RUNS": "pipeline.sweep.files",
    "pipeline.sweep_results:SCORES": "pipeline.sweep.files",
    "pipeline.sweep_results:check_sweep_output": "pipeline.sweep.files",
    "pipeline.sweep_results:write_sweep": "pipeline.sweep.files",
    "pipeline.target_choice": "pipeline.inputs.target",
}

_PREFIX = f"{__package__}."


class _Alias(Loader):
    def exec_module(self, module: ModuleType) -> None:
        moved = import_module(_PREFIX + RENAMED[module.__name__.removeprefix(_PREFIX)])
        keep_released_names(moved.__name__)
        sys.modules[module.__name__] = moved


def released_module(name: str) -> ModuleSpec | None:
    return ModuleSpec(name, _Alias()) if name.removeprefix(_PREFIX) in RENAMED else None


def released_name(module: str, name: str) -> object:
    """What a module, by its present path or an old one, once had under this name."""
    path = module.removeprefix(_PREFIX)
    for old in (path, *(old for old, new in RENAMED.items() if new == path)):
        if row := RENAMED.get(f"{old}:{name}"):
            home, _, new_name = row.partition(":")
            return getattr(import_module(_PREFIX + home), new_name or name)
    if path not in RENAMED:
        raise AttributeError(f"module '{module}' has no attribute '{name}'")
    # A module that became a package.
    moved = import_module(_PREFIX + RENAMED[path])
    keep_released_names(moved.__name__)
    if name == "__all__" and name not in vars(moved):
        return [each for each in vars(moved) if not each.startswith("_")]
    return getattr(moved, name)
