"""The report and quick-look of a folder of `detect`, made again from its reviewed plumes."""

from __future__ import annotations

import re
from contextlib import closing
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...formats.outputs import check_output, staged
from ...formats.vectors.catalogue import Catalogue
from ...formats.vectors.polygons import Polygons, read_polygons
from ...formats.vectors.records import SpectralFit
from ...formats.vectors.summary import named
from ..enhance.retrieval import RETRIEVAL
from ..plumes.folder import measured_map, plume_file
from ..plumes.job import measure_polygons
from ..plumes.methane_map import MethaneMap
from ..plumes.settings import PlumeFileSettings, PlumeSettings
from ..plumes.stored import inherited, stored_plume
from .page import write_page
from .pictures import map_backdrop, write_quicklook
from .run import Run, read_run, setting_rows

REPORT = "report.html"
#: Less than any figure shows.
_SAME = 1e-4


def rebuild_report(
    folder: str | Path,
    settings: PlumeSettings | None = None,
    *,
    plumes: str | Path | None = None,
    scene: str | Path | None = None,
    copy: str | Path | None = None,
) -> Catalogue:
    """Every outline is measured again. The plume file, by default the folder's own, is only read.

    `copy` is a second place for the report.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that Detect plumes wrote.")
    product, polygons = measured_map(folder), read_polygons(plumes or plume_file(folder))
    settings = inherited((settings or PlumeSettings()).group(PlumeFileSettings), polygons.provenance)
    pages = {
        check_output(each, suffixes=(".html", ".htm")).resolve() for each in (folder / REPORT, copy) if each
    }
    run = read_run(folder / REPORT, folder.resolve().name)
    with feedback.recorded_warnings() as warnings, closing(MethaneMap(product, settings, scene)) as methane:
        with feedback.stage(0, 0.7):
            catalogue = measure_polygons(methane, polygons, settings)
        _warn_of_outdated(catalogue, polygons)
        backdrop = methane.backdrop or map_backdrop(methane.product)
    if not methane.backdrop and methane.product.info.kind == RETRIEVAL:
        feedback.warn(
            "The scene was not found, so the pictures do not show the ground. Give Scene (--scene)."
        )
    _restore_fits(catalogue, run)
    rows = setting_rows(PlumeSettings.from_mapping(vars(settings)))
    del rows[PlumeSettings.options()["merge_gap"].label]
    run = run._replace(settings={**run.settings, **rows})
    shown = list(dict.fromkeys([*_still_true(run.warnings, catalogue, settings), *warnings]))
    with feedback.stage(0.7, 1, "Writing the report"), staged():
        write_quicklook(folder / "quicklook.png", backdrop, methane.product, catalogue)
        for page in pages:
            write_page(page, backdrop, methane.product, catalogue, run, shown)
    return catalogue


def _warn_of_outdated(catalogue: Catalogue, polygons: Polygons) -> None:
    stored = {each.plume_id: each for each in (stored_plume(shape.attributes) for shape in polygons.shapes)}
    outdated = []
    for plume in catalogue:
        both = plume, stored.get(plume.plume_id, stored_plume({}))
        now, before = np.array([(each.pixels, each.ime_kg, each.rate_kg_h) for each in both], float)
        if not np.allclose(now, before, rtol=_SAME, equal_nan=True):
            outdated.append(plume)
    if outdated:
        feedback.warn(
            f"The report has fresh figures for {named(outdated)}, but {polygons.name} is left as it was. "
            "Measure outlines (plumescout plumes) brings that up to date."
        )


def _restore_fits(catalogue: Catalogue, run: Run) -> None:
    """A plume file has only the score of a spectral fit."""
    for plume in catalogue:
        *curves, score = run.fits.get(str(plume.plume_id), [None])
        if plume.fit and not plume.fit.centres_nm.size and curves and score == plume.fit.score:
            centres_nm, observed, modelled = np.array(curves, float)
            plume.fit = SpectralFit(centres_nm, observed, modelled, score)


def _still_true(warnings: list[str], catalogue: Catalogue, settings: PlumeSettings) -> list[str]:
    has_new_wind = settings.wind is not None or settings.looks_up_wind
    has_rates = all(plume.rate_kg_h is not None for plume in catalogue)
    return [
        each
        for each in warnings
        if not (re.search(r"(?i)\bwind\b", each) and (has_new_wind or (has_rates and "no rate" in each)))
    ]
