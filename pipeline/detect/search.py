"""The main job: from a scene to its plumes."""

from __future__ import annotations

from contextlib import nullcontext, suppress
from functools import partial

from ...core import feedback
from ...core.detection import Significance, painted
from ...core.runtime.heap import trim_heap
from ...formats.geo.window import SceneWindow
from ...formats.layer import MASK_NODATA
from ...formats.scene import Scene
from ..enhance.job import run_filter
from ..enhance.retrieval import Radiance
from ..inputs.placement import output_lookup
from ..plumes.evidence import plume_evidence, warn_of_poor_fits
from ..plumes.measure import measure_plumes
from ..plumes.wind import check_wind, places_across
from ..report.pictures import read_backdrop
from ..segment.job import load_network
from ..segment.settings import SegmentSettings
from . import coverage
from .area import Area, OutgrownError
from .area_settings import AreaSettings
from .finding import FindSettings
from .limit import with_leak_limit
from .result import Detection
from .settings import DetectSettings
from .stage import SearchStage


def detect(scene: Scene, settings: DetectSettings | None = None, *, pictures: bool = True) -> Detection:
    """Find and measure a scene's plumes. Without `pictures`, no report or quick-look can be written."""
    settings = settings or DetectSettings()
    with feedback.recorded_warnings() as warnings:
        if within := settings.group(AreaSettings).area:
            detection = _detect_in_area(scene, within, settings, pictures)
        else:
            detection = with_leak_limit(_detect, scene, settings, pictures)
    detection.warnings = warnings
    return detection


def _detect_in_area(scene: Scene, within: str, settings: DetectSettings, pictures: bool) -> Detection:
    area = Area(within, scene.grid, scene.map_lookup(), scene.path.name)
    lookup, search = output_lookup(scene, settings.steps().retrieval), partial(_detect, area=area)
    while True:
        with suppress(OutgrownError):
            return with_leak_limit(search, SceneWindow(scene, area.widen(), lookup), settings, pictures)
        feedback.inform("A plume reaches far beyond the area, so more of the scene is read")


def _detect(scene: Scene, settings: DetectSettings, pictures: bool, area: Area | None = None) -> Detection:
    outline = settings.steps().outline
    network = load_network(outline) if isinstance(outline, SegmentSettings) else None
    settings = settings.resolved(network)
    settings.warn_of_unused()
    steps, product, conditions, start = settings.steps(), None, None, 0.0
    if steps.plumes.looks_up_wind:
        lookup = scene.map_lookup()
        check_wind(steps.plumes, places_across(lookup.grid if lookup else scene.grid), scene.acquisition.time)
    if steps.filter:
        with feedback.stage(0, start := 0.3):
            product, conditions = run_filter(scene, steps.filter)
    with feedback.stage(start, start + 0.12):
        radiance = Radiance(scene, steps.retrieval, conditions)
    centres_nm = radiance.bands.centres_nm
    with feedback.stage(start + 0.12, 0.7, f"Retrieving the enhancement from {len(centres_nm)} bands"):
        retrieval, noise, background = radiance.retrieve()
    product = product or retrieval

    planes = retrieval.values, noise.values
    # The paper's segmenters may read the retrieval itself, so it cannot be lent out then.
    lent = (
        Significance.borrowing(*planes)
        if isinstance(outline, FindSettings)
        else nullcontext(Significance.of(*planes))
    )
    with feedback.stage(0.7, 0.85, "Finding plumes"), lent as maps:
        search = SearchStage(maps, radiance.screening.counts, area, radiance.source, background)
        search.facts.update(_facts(radiance))
        if isinstance(outline, FindSettings):
            findings, mask = search.by_significance(retrieval, outline)
            mask.values[maps.weight == 0] = MASK_NODATA
        else:
            findings, mask = search.by_segmenter(
                radiance.scene, product, outline, network, steps.plumes.merge_gap
            )
        if area:
            area.check_room(findings)
        cloud, facts, limit = coverage.thin_cloud(radiance, background, findings), search.facts, search.limit
    # The cached radiance and the smoothed planes make room for the map's.
    del radiance, conditions, search, background, maps, lent, planes
    trim_heap(mask.values.size)

    with feedback.stage(0.85, 1, "Measuring plumes"):
        lookup = scene.map_lookup() if area else output_lookup(scene, steps.retrieval)
        backdrop = read_backdrop(scene, lookup) if pictures else None
        labels = painted(findings, scene.grid.shape)
        if lookup:
            labels, cloud = lookup.place(labels, 0), None if cloud is None else lookup.place(cloud, False)
        is_retrieval, retrieval, mask = product is retrieval, retrieval.placed(lookup), mask.placed(lookup)
        product, noise = retrieval if is_retrieval else product.placed(lookup), noise.placed(lookup)
        plumes = measure_plumes(
            retrieval,
            mask,
            steps.plumes,
            labels=labels,
            cloud=cloud,
            evidence=plume_evidence(findings, labels if lookup else None, centres_nm),
            noise=noise.values,
        )
        del labels
        mask = area.limited(mask, retrieval, plumes, lookup) if area else mask
        warn_of_poor_fits(plumes)
    return Detection(
        product, mask, plumes, retrieval, settings, scene.path.name, limit, backdrop, facts, noise=noise
    )


def _facts(radiance: Radiance) -> dict[str, str]:
    centres = radiance.bands.centres_nm
    facts = {
        "Bands of the retrieval": f"{len(centres)}, {centres[0]:.0f}-{centres[-1]:.0f} nm",
        "Sun and view angles": "not allowed for"
        if radiance.scale == 1
        else f"amounts divided by {radiance.scale:.2f}",
    }
    if radiance.shift:
        facts["Band centres"] = f"corrected by {radiance.shift.shift_nm:+.1f} nm"
    return facts
