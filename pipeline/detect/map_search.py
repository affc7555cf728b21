"""`detect` on a finished methane map. With no spectra, only the noise can check a plume."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core import feedback
from ...core.detection import Significance, painted
from ...core.errors import InputError
from ...core.map_noise import LARGEST_CUT_OUT, blank_margin, map_noise
from ...formats.array_scene import ArrayScene
from ...formats.geo.exclusion import excluded_pixels
from ...formats.layer import PPM_M, Layer
from ...formats.scene import Bands
from ..enhance.retrieval import NOISE
from ..inputs.provider_maps import MapFile, MapPlanes, read_colours, read_map
from ..inputs.units import in_ppm_m, ppm_m_per_unit, with_units
from ..plumes.evidence import plume_evidence
from ..plumes.measure import measure_plumes
from ..plumes.wind import check_wind, places_across
from ..provenance import provenance
from ..report.pictures import Backdrop, read_backdrop
from .area import Area
from .area_settings import AreaSettings
from .result import Detection
from .settings import DetectSettings
from .stage import SearchStage

#: The kind of a map that another program made.
ENHANCEMENT = "enhancement"
_PEAK_PERCENTILE = 99
_FEWEST_PIXELS = 9
_COLOURS_NM = 640.0, 550.0, 460.0


def detect_in_map(file: MapFile, settings: DetectSettings, *, pictures: bool = True) -> Detection:
    settings = settings.for_map()
    steps, name = settings.steps(), file.path.name
    with feedback.stage(0, 0.3, f"Reading {name} as a finished methane map"):
        planes = read_map(file)
        grid, within = planes.product.grid, settings.group(AreaSettings).area
        if steps.plumes.looks_up_wind:
            check_wind(steps.plumes, places_across(grid), planes.product.info.acquisition.time)
        area = Area(within, grid, None, name) if within else None
        product, stated = _amounts(planes, settings.units, file)
        left_out = {}
        if steps.retrieval.exclude:
            excluded = excluded_pixels(steps.retrieval.exclude, grid) & product.valid
            left_out["excluded"] = int(np.count_nonzero(excluded))
            product = replace(product, values=np.where(excluded, np.float32(np.nan), product.values))
        product, noise, level = _with_noise(product, stated, planes.sensitivity, name)
    record = provenance("map", settings, product.info.provenance, map=name, screened=left_out)
    info = replace(product.info, kind=product.info.kind or ENHANCEMENT, provenance=record)
    product, errors = replace(product, info=info), Layer(noise, grid, replace(info, kind=NOISE))

    with feedback.stage(0.3, 0.7, "Finding plumes"):
        search = SearchStage(Significance.of(product.values - level, noise), left_out, area)
        findings, mask = search.by_significance(product, steps.outline)  # type: ignore[arg-type]
    used = " and ".join(path.name for path in planes.companions)
    search.facts["Input"] = "a finished methane map" + (f", with {used}" if used else "")
    with feedback.stage(0.7, 1, "Measuring plumes"):
        labels, evidence = painted(findings, grid.shape), plume_evidence(findings, None, np.empty(0))
        plumes = measure_plumes(product, mask, steps.plumes, labels=labels, evidence=evidence, noise=noise)
        mask = area.limited(mask, product, plumes, None) if area else mask
        if plumes.plumes and not (product.values < 0).any() and (product.values == 0).any():
            feedback.warn(
                "The map has no negative values. If faint ones were set to zero, as by Mag1c, masses and "
                "rates are too low and the noise is only estimated. Prefer the radiance scene."
            )
        backdrop = _backdrop(file, product) if pictures else None
    return Detection(
        product, mask, plumes, product, settings, name, search.limit, backdrop, search.facts, noise=errors
    )


def _amounts(planes: MapPlanes, units: str, file: MapFile) -> tuple[Layer, np.ndarray | None]:
    """The map and its stated noise in ppm·m."""
    product, name = planes.product, file.path.name
    known = product.values[product.valid]
    _check_size(known.size, name)
    low, peak = np.percentile(known, [5, _PEAK_PERCENTILE])
    # Heights, counts and radiances lie above zero everywhere. So may a cut-out, but it is small and peaked.
    is_peaked = not (product.valid.all() and low > peak / 4)
    is_raised = low > 0 and not (known.size < LARGEST_CUT_OUT and is_peaked and not file.has_colours)
    if product.info.units is None and units == "auto" and is_raised:
        raise InputError(
            f"{name} is not a hyperspectral cube, declares no units, and has no ground near zero as a "
            "methane map has. Choose a radiance cube; or, if it is methane, set Product units (--units)."
        )
    product = with_units(product, product.values >= peak if peak > 0 else product.values > 0, units)
    scale = ppm_m_per_unit(product)
    if scale is None:
        raise InputError(
            f"{name} is neither a hyperspectral cube nor a methane map in ppm·m or ppb. Choose one of those, "
            "or set Product units (--units). To outline a filter's score, segment it."
        )
    product = in_ppm_m(product)
    if product.info.kind is None and (margin := blank_margin(product.values)).any():
        feedback.warn(
            f"{np.count_nonzero(margin):,} pixels along the edge of {name} are 0 with no trace of noise. "
            "They are taken to lie off the swath, and are not searched."
        )
        product = replace(product, values=np.where(margin, np.float32(np.nan), product.values))
    noise = None if planes.noise is None else planes.noise * np.float32(scale)
    return replace(product, info=replace(product.info, units=PPM_M)), noise


def _with_noise(
    product: Layer, stated: np.ndarray | None, sensitivity: np.ndarray | None, name: str
) -> tuple[Layer, np.ndarray, np.ndarray | np.float32]:
    """The map, corrected for the ground's brightness if it can be, its noise and the level of its ground."""
    factor = np.float32(1) if sensitivity is None else 1 / sensitivity
    values = product.values * factor
    _check_size(np.count_nonzero(np.isfinite(values) & (True if stated is None else stated > 0)), name)
    # EMIT's uncertainty is that of the corrected map.
    level, noise, is_all_plume = map_noise(product.values, None if stated is None else stated / factor)
    if is_all_plume:
        feedback.warn(
            f"{name} shows almost no plume-free ground, so it is taken as a cut-out of a plume. Its noise is "
            "judged between neighbouring pixels, which overstates significance."
        )
    noise = noise * factor
    values[np.isnan(noise)] = np.nan
    return replace(product, values=values), noise, np.float32(level) * factor


def _check_size(pixels: int, name: str) -> None:
    if pixels < _FEWEST_PIXELS:
        raise InputError(
            f"{name} has {pixels} pixels to search. Check its no-data value, the files beside it and any "
            "Exclusion mask (--exclude)."
        )


def _backdrop(file: MapFile, product: Layer) -> Backdrop:
    colours = read_colours(file)
    planes = product.values[np.newaxis] if colours is None else colours
    centres = np.array(_COLOURS_NM[: len(planes)])
    with feedback.muted():
        backdrop = read_backdrop(ArrayScene(planes, Bands(centres, centres / 50, centres > 0)))
    return backdrop._replace(title="shades of its methane") if colours is None else backdrop
