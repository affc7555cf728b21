"""Measure the plumes of a map and a mask that are read from files."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path
from typing import Any

from ...core import feedback
from ...core.errors import InputError
from ...core.plumes.shapes import label_plumes
from ...formats.layer import MASK_PLUME
from ...formats.raster.layer_io import read_mask
from ...formats.vectors.catalogue import Catalogue
from ...formats.vectors.writer import check_vector_output, write_catalogue
from ..inputs.maps import read_product
from ..inputs.units import with_units
from .checking import scene_check
from .evidence import warn_of_poor_fits
from .measure import check_overlay, measure_plumes
from .settings import PlumeFileSettings, PlumeSettings


def plumes_from_files(
    product: str | Path,
    mask: str | Path,
    output: str | Path | None,
    settings: PlumeSettings,
    scene: str | Path | None = None,
) -> Catalogue:
    """Measure a product inside a mask, exactly as both are given. With no `output`, nothing is written.

    The `scene` checks each plume's spectrum. If none is given, the one that the product names is looked for.
    """
    settings = settings.group(PlumeFileSettings)
    if output is not None:
        check_vector_output(output, product, mask, scene or product, settings.wind_file or product)
    values, plumes = read_product(product, band=settings.product_band), read_mask(mask)
    if values.info.kind == "mask":
        raise InputError(f"'{product}' is a mask. Give the enhancement map first and its mask second.")
    check_overlay(values, plumes)
    masked = plumes.values == MASK_PLUME
    values = with_units(values, masked & values.valid, settings.units)
    known: dict[str, Any] = {}
    with feedback.stage(0.05, 0.7):
        if masked.any() and (check := scene_check(scene, product, values)):
            with closing(check):
                labels = label_plumes(masked, settings.merge_gap)
                known = {"labels": labels, "evidence": check.evidence(labels), **check.planes()}
            del check
    with feedback.stage(0.7, 0.9, "Measuring plumes"):
        catalogue = measure_plumes(values, plumes, settings, **known)
    warn_of_poor_fits(catalogue)
    if catalogue.plumes and catalogue.kg_per_unit and (values.info.kind or "").startswith("mag1c"):
        feedback.warn(
            "Mag1c shrinks faint enhancements towards zero, so masses and rates from it are too low. "
            "Detect plumes (plumescout detect) measures them without that bias."
        )
    if output is not None:
        write_catalogue(output, catalogue)
    return catalogue
