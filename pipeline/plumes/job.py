"""Measure the plumes of a map, inside a mask or polygons that are read from files."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path
from typing import Any

from ...core import feedback
from ...core.plumes.shapes import label_plumes
from ...formats.geo.ground import Ground
from ...formats.geo.reprojection import Crs
from ...formats.layer import MASK_PLUME
from ...formats.raster.layer_io import read_mask
from ...formats.vectors.catalogue import EDITED, Catalogue
from ...formats.vectors.polygons import Polygons, is_vector, pixel_parts, read_polygons
from ...formats.vectors.records import BY_HAND, Drawing
from ...formats.vectors.writer import check_vector_output, write_catalogue
from .evidence import warn_of_poor_fits
from .measure import check_overlay, measure_plumes
from .methane_map import MethaneMap
from .outlines import Outline, measure_outlines
from .settings import PlumeFileSettings, PlumeSettings
from .stored import given_plumes, inherited, is_current, is_ours


def plumes_from_files(
    product: str | Path,
    mask: str | Path,
    output: str | Path | None,
    settings: PlumeSettings,
    scene: str | Path | None = None,
) -> Catalogue:
    """Measure a product inside a mask or polygons, exactly as both are given.

    With no `output`, nothing is written.
    The `scene` checks each plume's spectrum. If none is given, the one that the product names is looked for.
    """
    polygons = read_polygons(mask) if is_vector(mask) else None
    settings = inherited(settings.group(PlumeFileSettings), polygons.provenance if polygons else {})
    if output is not None:
        # All of our own plume file may be brought up to date in place.
        is_renewable = polygons and "|subset=" not in str(mask) and _are_ours(polygons)
        shapes = product if is_renewable else mask
        check_vector_output(output, product, shapes, scene or product, settings.wind_file or product)
    with closing(MethaneMap(product, settings, scene)) as methane, feedback.stage(0.05, 0.9):
        if polygons:
            catalogue = measure_polygons(methane, polygons, settings)
        else:
            catalogue = _measure_mask(methane, mask, settings)
    if catalogue.plumes and catalogue.kg_per_unit and (catalogue.info.kind or "").startswith("mag1c"):
        feedback.warn(
            "Mag1c shrinks faint enhancements towards zero, so masses and rates from it are too low. "
            "Detect plumes (plumescout detect) measures them without that bias."
        )
    if output is not None:
        write_catalogue(output, catalogue)
    return catalogue


def _measure_mask(methane: MethaneMap, path: str | Path, settings: PlumeSettings) -> Catalogue:
    mask = read_mask(path)
    check_overlay(methane.product, mask)
    masked = mask.values == MASK_PLUME
    values = methane.settle(masked)
    known: dict[str, Any] = {}
    with feedback.stage(0, 0.75):
        if masked.any() and methane.check:
            labels = label_plumes(masked, settings.merge_gap)
            known = {"labels": labels, "evidence": methane.check.evidence(labels), **methane.check.planes()}
    # The cached radiance makes room for the measuring.
    methane.close()
    with feedback.stage(0.75, 1, "Measuring plumes"):
        catalogue = measure_plumes(values, mask, settings, **known)
    warn_of_poor_fits(catalogue)
    return catalogue


def _are_ours(polygons: Polygons) -> bool:
    return any(is_ours(shape.attributes) for shape in polygons.shapes)


def measure_polygons(methane: MethaneMap, polygons: Polygons, settings: PlumeSettings) -> Catalogue:
    """A plume for each shape. Those of our own files keep all that a person or the scene has said of them."""
    plumes, extra_fields = given_plumes([shape.attributes for shape in polygons.shapes], polygons.name)
    if settings.merge_gap != PlumeSettings().merge_gap:
        feedback.warn("Merge gap (--merge-gap) has no effect: each polygon is one plume.")
    grid, outlines = methane.grid, []
    crs = (polygons.crs or Crs(grid.crs_wkt, grid.epsg)) if Ground(grid).on_earth else None
    for plume, shape, parts in zip(plumes, polygons.shapes, pixel_parts(polygons, grid)):
        plume.drawing = Drawing(shape.parts if crs else parts, crs)
        outlines.append(Outline(methane.region(parts), plume))
    if _are_ours(polygons):
        outlines.sort(key=lambda each: each.stored.plume_id)
    current = [is_current(each.stored, each.region, methane.product.values) for each in outlines]
    if _are_ours(polygons) and not any(current):
        _forget_other_map(methane, polygons, outlines)
    catalogue = measure_outlines(methane, outlines, settings)
    catalogue.extra_fields = extra_fields
    # What else the run recorded, such as its detection limit, holds for the same map.
    if polygons.provenance.get("source") == catalogue.provenance.get("source"):
        catalogue.provenance = {**polygons.provenance, **catalogue.provenance}
    is_whole = [plume.plume_id for plume in catalogue] == list(range(1, len(plumes) + 1))
    if _are_ours(polygons) and (extra_fields or not (is_whole and all(current))):
        catalogue.provenance[EDITED] = True
    return catalogue


def _forget_other_map(methane: MethaneMap, polygons: Polygons, outlines: list[Outline]) -> None:
    """Plumes that were measured on another map must not bring its pixels, or another overpass's wind."""
    info, was = methane.product.info, polygons.provenance.get("source")
    if was and was == info.provenance:
        return
    for _, plume in outlines:
        is_other_time = (
            bool(plume.acquired and info.acquisition.time) and plume.acquired != info.acquisition.time
        )
        if (was or is_other_time) and plume.source_lon is not None:
            plume.source_col = plume.source_row = None  # type: ignore[assignment]
            if plume.source_by != BY_HAND:
                plume.source_lon = plume.source_lat = None
        if is_other_time:
            feedback.warn(
                f"{polygons.name} is of another overpass than the map, so its time and wind are not used. "
                "Its reviews are of that overpass too."
            )
            plume.acquired = plume.wind_m_s = plume.wind_from_deg = None
