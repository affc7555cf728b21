"""Outline and weigh each plume of a mask."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ...core import emission, feedback
from ...core.errors import InputError
from ...core.planes import widened
from ...core.plumes import shapes, uncertainty
from ...core.plumes.leaks import Leak, trace_leaks
from ...core.plumes.outlines import trace_outline
from ...formats.gdal_support import has_gdal
from ...formats.geo.ground import Ground, pixel_area
from ...formats.layer import MASK_PLUME, Layer
from ...formats.vectors.catalogue import Catalogue
from ...formats.vectors.records import Evidence, MassCurve, Plume
from ...formats.vectors.summary import named
from ..inputs.units import is_methane, ppm_m_per_unit
from ..provenance import provenance
from .compass import from_deg_of
from .hints import middles, patch_hints, patch_winds
from .rates import rate_doubts, set_scene_wind, set_wind
from .settings import PlumeSettings
from .wind import Wind

# A roof or a field can stand as far above the noise as gas does, so noise alone gives at most even odds.
_MOST_CONFIDENCE_BY_NOISE = 0.5


def measure_plumes(
    product: Layer,
    mask: Layer,
    settings: PlumeSettings,
    *,
    labels: np.ndarray | None = None,
    cloud: np.ndarray | None = None,
    evidence: Mapping[int, Evidence] | None = None,
    noise: np.ndarray | None = None,
    join: bool = True,
    sources: Mapping[int, tuple[int, int]] | None = None,
    winds: Mapping[int, Wind] | None = None,
) -> Catalogue:
    """Outline and measure each plume. The optional planes lie on the product's grid.

    `labels` groups the mask's pixels in place of the merge gap, and its numbers are the keys of the mappings.
    `noise` is each pixel's standard deviation. With `join`, the pieces of a broken tail become part of their
    leak, so there may be fewer plumes than labels. `sources`, as (row, col), and `winds` take the place of
    those that would be found.
    """
    settings = settings.group(PlumeSettings)
    check_overlay(product, mask)
    masked, valid = mask.values == MASK_PLUME, product.valid
    if labels is None:
        labels = shapes.label_plumes(masked, settings.merge_gap)
    if unmeasured := np.count_nonzero(masked & ~valid):
        feedback.warn(f"{unmeasured} pixels of the mask are no-data in the product and are left out.")
    labels = np.where(masked & valid, labels, 0).astype(np.int32, copy=False)
    patches = list(shapes.regions(labels))
    catalogue = empty_catalogue(product, mask, settings, labels, has_plumes=bool(patches))
    if patches:
        blowing = patch_winds(catalogue, patches, settings, winds or {})
        hints = patch_hints(catalogue.ground, patches, blowing, sources or {})
        with feedback.stage(0, 0.6):
            leaks = trace_leaks(product.values, labels, patches, hints, noise=noise, join=join)
        with feedback.stage(0.6, 1):
            Meter(product, mask, catalogue, settings, cloud).add_plumes(leaks, evidence or {}, blowing)
    return finished(catalogue, settings)


def finished(catalogue: Catalogue, settings: PlumeSettings) -> Catalogue:
    """Once it has its plumes: their places, their warnings and the record."""
    _locate_sources(catalogue)
    for doubt in plume_doubts(catalogue.counted, settings, has_mass=bool(catalogue.kg_per_unit)):
        feedback.warn(doubt)
    set_scene_wind(catalogue, settings)
    model, info = catalogue.rate_model and catalogue.rate_model._asdict(), catalogue.info
    catalogue.provenance = provenance("plumes", settings, info.provenance, units=info.units, rate_model=model)
    return catalogue


def check_overlay(product: Layer, mask: Layer) -> None:
    if not product.grid.overlays(mask.grid):
        sizes = [f"{layer.grid.cols} × {layer.grid.rows}" for layer in (product, mask)]
        cause = "lie in different places" if sizes[0] == sizes[1] else f"differ in size ({', '.join(sizes)})"
        raise InputError(f"The product and the mask {cause}. Use a mask on the product's own grid.")


def empty_catalogue(
    product: Layer, mask: Layer, settings: PlumeSettings, labels: np.ndarray, has_plumes: bool
) -> Catalogue:
    """Decide what can be measured, and say what cannot and why."""
    grid = mask.grid if mask.grid.has_crs and not product.grid.has_crs else product.grid
    catalogue = Catalogue([], Ground(grid, settings.pixel_size), labels, product.info)
    steps, scale = catalogue.ground.central_steps(), ppm_m_per_unit(product)
    if has_plumes:
        _warn_about_ground(catalogue.ground, settings)
    if scale is None:
        obstacle = (
            "The product is not in ppm·m, so plumes have no mass or rate. A matched filter's product is."
        )
    elif not is_methane(product.info.provenance):
        obstacle = "The target spectrum is not methane's, so plumes have no mass or rate."
    elif steps is None:
        obstacle = "The size of a pixel is unknown, so plumes have no area, mass or rate. "
        obstacle += "Give Pixel size (--pixel-size)."
    else:
        obstacle, catalogue.kg_per_unit = "", emission.integrated_mass(scale, pixel_area(steps))
    if obstacle and has_plumes:
        feedback.warn(obstacle)
    return catalogue


def _warn_about_ground(ground: Ground, settings: PlumeSettings) -> None:
    steps = ground.central_steps()
    if ground.coordinates == "pixel":
        feedback.warn(
            "The raster is not georeferenced, so outlines are in pixel coordinates, "
            "and its top stands for north."
        )
    elif not ground.on_earth:
        cause = "has no CRS" if not ground.grid.has_crs else "has a CRS that does not place it on the Earth"
        cause = cause if has_gdal() or not ground.grid.has_crs else "has a CRS that only GDAL can read"
        feedback.warn(f"The raster {cause}, so outlines are in its own coordinates, not in degrees.")
    elif settings.pixel_size is not None and steps is not None:
        size = math.sqrt(pixel_area(steps))
        if not math.isclose(size, settings.pixel_size, rel_tol=0.01):
            feedback.warn(f"Pixel size (--pixel-size) is not used: the georeferencing gives {size:.4g} m.")


def plume_doubts(plumes: list[Plume], settings: PlumeSettings, has_mass: bool) -> list[str]:
    measured = [plume for plume in plumes if plume.pixels]
    doubts = {
        "No pixel with data has its centre inside the outline of {}, so there are no figures. "
        "Such an outline is empty, smaller than a pixel, on no-data or off the map.": [
            plume for plume in plumes if not plume.pixels
        ],
        "Only the map's noise has checked {}, so confidence is halved: a roof or a field can stand out as "
        "gas does. With the Scene (--scene), the spectrum is checked too.": [
            plume for plume in measured if plume.checked_by == "noise"
        ],
        "The enhancement adds up to less than zero in {}, so there is no mass or rate. "
        "See whether the outline lies on water or shadow.": [
            plume for plume in measured if has_mass and plume.ime_kg is None
        ],
    }
    texts = [text.format(named(concerned)) for text, concerned in doubts.items() if concerned]
    return texts + rate_doubts(measured, settings)


def _locate_sources(catalogue: Catalogue) -> None:
    plumes = [plume for plume in catalogue if plume.pixels]
    centres = np.array([(plume.source_col + 0.5, plume.source_row + 0.5) for plume in plumes])
    if plumes and (degrees := catalogue.ground.lonlat(*centres.T)) is not None:
        for plume, lon, lat in zip(plumes, *np.round(degrees, 7).tolist()):
            plume.source_lon, plume.source_lat = lon, lat


def _joint(parts: list[Evidence]) -> Evidence:
    """Of a leak in pieces. The main piece comes first, and its spectrum stands for all."""
    if len(parts) == 1:
        return parts[0]

    def of_all(figures: list[float | None]) -> float | None:
        known = [each for each in figures if each is not None]
        return math.hypot(*known) if len(known) == len(parts) else None

    return Evidence(
        significance=of_all([each.significance and max(each.significance, 0) for each in parts]),
        confidence=max((each.confidence for each in parts if each.confidence is not None), default=None),
        sum_sd=of_all([each.sum_sd for each in parts]),
        relative_sd=parts[0].relative_sd,
        fit=next((each.fit for each in parts if each.fit), None),
    )


class Meter:
    """Holds the planes that all plumes of a scene are measured against."""

    def __init__(
        self,
        product: Layer,
        mask: Layer,
        catalogue: Catalogue,
        settings: PlumeSettings,
        cloud: np.ndarray | None,
    ) -> None:
        self._values, self._catalogue, self._settings = product.values, catalogue, settings
        self._ppm_m_per_unit = ppm_m_per_unit(product)
        self._scene_pixels = int(np.count_nonzero(product.valid))
        self._background = uncertainty.plume_free(product.values, catalogue.labels > 0)
        self._near_nodata = widened(~(product.valid & mask.valid))
        self._near_cloud = None if cloud is None else widened(cloud)

    def add_plumes(
        self, leaks: list[Leak], evidence: Mapping[int, Evidence], winds: Mapping[int, Wind | None]
    ) -> None:
        """Strongest first, and with the catalogue's labels renumbered to match."""
        leaks = sorted(leaks, key=lambda leak: (-self._total(leak.region), leak.region.label))
        steps = self._catalogue.ground.steps(*middles([leak.region for leak in leaks]))
        for index, leak in enumerate(leaks):
            feedback.progress(index / len(leaks))
            known = _joint([evidence.get(label, Evidence()) for label in leak.parts])
            plume = self.measure(leak, known, None if steps is None else steps[index])
            set_wind(plume, winds[leak.region.label], self._settings)
            plume.plume_id = self._catalogue.labels[leak.region.window][leak.region.inside] = index + 1
            self._catalogue.plumes.append(plume)

    def _total(self, region: shapes.Region) -> float:
        return float(self._values[region.window][region.inside].sum(dtype=np.float64))

    def measure(self, leak: Leak, known: Evidence, steps: np.ndarray | None) -> Plume:
        plume, total = self._describe(leak), self._total(leak.region)
        plume.fit = known.fit
        sum_sd = self._judge(plume, leak.region, total, known)
        if self._ppm_m_per_unit:
            plume.max_ppm_m = plume.max_value * self._ppm_m_per_unit
            plume.mean_ppm_m = total / plume.pixels * self._ppm_m_per_unit
        if steps is None:
            return plume
        area = pixel_area(steps)
        plume.area_m2, plume.extent_m = plume.pixels * area, shapes.extent(leak.region, steps)
        if self._ppm_m_per_unit and self._catalogue.kg_per_unit and total >= 0:
            kg_per_unit = emission.integrated_mass(self._ppm_m_per_unit, area)
            plume.ime_kg = kg_per_unit * total
            if sum_sd is not None:
                plume.ime_sd_kg = kg_per_unit * math.hypot(sum_sd, known.relative_sd * total)
            if sections := leak.sections:
                side = math.sqrt(area)
                scale = kg_per_unit / side
                plume.kg_per_m = scale * sections.mean
                plume.kg_per_m_sd = scale * math.hypot(sections.sd, known.relative_sd * sections.mean)
                plume.curve = MassCurve(side * sections.radii, scale * sections.amounts, side * sections.last)
        return plume

    def _describe(self, leak: Leak) -> Plume:
        _, window, inside = leak.region
        acquisition, shape = self._catalogue.info.acquisition, self._values.shape
        return Plume(
            window=window,
            outline=trace_outline(inside, window[1].start, window[0].start),
            pixels=int(np.count_nonzero(inside)),
            max_value=float(self._values[window][inside].max()),
            source_col=leak.source[1],
            source_row=leak.source[0],
            touches_edge=any(axis.start == 0 or axis.stop == size for axis, size in zip(window, shape)),
            touches_cloud=None if self._near_cloud is None else bool(self._near_cloud[window][inside].any()),
            touches_nodata=bool(self._near_nodata[window][inside].any()),
            coordinates=self._catalogue.ground.coordinates,
            sensor=acquisition.sensor,
            acquired=self._settings.time or acquisition.time,
            simulated=acquisition.simulated,
            drift_from_deg=None if leak.heading is None else from_deg_of(leak.heading),
            merged=leak.is_merged,
        )

    def _judge(self, plume: Plume, region: shapes.Region, total: float, known: Evidence) -> float | None:
        """Set significance and confidence, and return the noise of the plume's sum."""
        noise = uncertainty.sum_noise(self._background, region)
        if noise is None and known.sum_sd is None:
            feedback.warn(
                "There is too little ground outside the plumes to measure the noise, so mass has no "
                "uncertainty and that of the rate is too small. Use a product that reaches further."
            )
        score = known.significance
        if score is None and noise is not None:
            excess = total - noise.mean
            score = excess / noise.sd if noise.sd else math.copysign(math.inf, excess) if excess else 0.0
        plume.significance = score if score is not None and math.isfinite(score) else None
        plume.confidence = known.confidence
        if known.confidence is None and score is not None:
            plume.confidence = round(uncertainty.noise_confidence(score, plume.pixels, self._scene_pixels), 4)
        if plume.confidence is not None and plume.checked_by == "noise":
            plume.confidence *= _MOST_CONFIDENCE_BY_NOISE
        return known.sum_sd if known.sum_sd is not None or noise is None else noise.sd
