"""Measure the plumes of a map and a mask that are read from files."""

from __future__ import annotations

from pathlib import Path

from ...core import feedback
from ...core.errors import InputError
from ...formats.layer import MASK_PLUME
from ...formats.raster.layer_io import read_mask
from ...formats.vectors.catalogue import Catalogue
from ...formats.vectors.writer import check_vector_output, write_catalogue
from ..inputs.maps import read_product
from ..inputs.units import with_units
from .measure import check_overlay, measure_plumes
from .settings import PlumeFileSettings, PlumeSettings


def plumes_from_files(
    product: str | Path, mask: str | Path, output: str | Path | None, settings: PlumeSettings
) -> Catalogue:
    """Measure a product inside a mask, exactly as both are given. With no `output`, nothing is written."""
    settings = settings.group(PlumeFileSettings)
    if output is not None:
        check_vector_output(output, product, mask)
    values, plumes = read_product(product, band=settings.product_band), read_mask(mask)
    if values.info.kind == "mask":
        raise InputError(f"'{product}' is a mask. Give the enhancement map first and its mask second.")
    check_overlay(values, plumes)
    with feedback.stage(0.05, 0.8, "Measuring plumes"):
        values = with_units(values, (plumes.values == MASK_PLUME) & values.valid, settings.units)
        catalogue = measure_plumes(values, plumes, settings)
    if catalogue.plumes and catalogue.kg_per_unit and (values.info.kind or "").startswith("mag1c"):
        feedback.warn(
            "Mag1c shrinks faint enhancements towards zero, so masses and rates from it are too low. "
            "Detect plumes (plumescout detect) measures them without that bias."
        )
    if output is not None:
        write_catalogue(output, catalogue)
    return catalogue
