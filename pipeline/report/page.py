"""A scene's report: one HTML file that needs no network and runs no script."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.emission import DRIFT_PER_WIND
from ...core.noise import noise_level
from ...formats.geo.ground import pixel_area
from ...formats.layer import PPM_M, Layer
from ...formats.outputs import staged
from ...formats.vectors.catalogue import Catalogue
from ...formats.vectors.geojson import COORDINATE_NOTES
from ...formats.vectors.records import BY_SECTIONS, REJECTED, UNREVIEWED, DetectionLimit, Plume
from ...formats.vectors.summary import figure, notes, source_text, with_error
from ..plumes.evidence import fit_doubts
from ..plumes.measure import plume_doubts
from ..plumes.rates import patch_emission
from ..plumes.settings import PlumeSettings
from ..settings import Settings
from . import figures
from .markup import SIMULATED, amount, document, pairs, warning_list
from .pictures import RAMP_START, Backdrop, close_up, overview
from .run import Run, setting_rows
from .wording import plume_figures, share

_MOST_CLOSE_UPS, _MOST_ROWS = 100, 1000
# The mean of 25 pixels of white noise passes one pixel's noise level only at 5σ.
_NOISE_LIMIT_PIXELS = 25


def write_report(
    path: str | Path,
    backdrop: Backdrop,
    enhancement: Layer,
    catalogue: Catalogue,
    *,
    scene_name: str,
    settings: Settings,
    warnings: Sequence[str] = (),
    facts: Mapping[str, str] | None = None,
    detection_limit: DetectionLimit | None = None,
) -> Path:
    """All arguments are plain text. `facts` are more rows about the scene."""
    plumes, has_mass = catalogue.counted, bool(catalogue.kg_per_unit)
    of_plumes = plume_doubts(plumes, settings.group(PlumeSettings), has_mass) + fit_doubts(plumes)
    fits = {
        str(plume.plume_id): [*(np.round(curve, 5).tolist() for curve in plume.fit[:3]), plume.fit.score]
        for plume in plumes[:_MOST_CLOSE_UPS]
        if plume.fit
    }
    lasting = [each for each in warnings if each not in of_plumes]
    limit = detection_limit and (float(detection_limit.ppm_m), int(detection_limit.pixels))
    run = Run(scene_name, lasting, dict(facts or {}), setting_rows(settings), limit, fits)
    return write_page(path, backdrop, enhancement, catalogue, run, warnings)


def write_page(
    path: str | Path,
    backdrop: Backdrop,
    enhancement: Layer,
    catalogue: Catalogue,
    run: Run,
    warnings: Sequence[str],
) -> Path:
    noise = noise_level(enhancement.values, enhancement.info.kind) if enhancement.valid.any() else math.nan
    sections = [
        _header(run.scene_name, enhancement, catalogue),
        _tiles(enhancement, catalogue, noise),
        warning_list(warnings),
        _overview(backdrop, enhancement, catalogue),
        _plume_list(catalogue),
        *(_card(backdrop, enhancement, catalogue, plume) for plume in catalogue.plumes[:_MOST_CLOSE_UPS]),
        _sensitivity(enhancement, catalogue, noise, run.limit),
        _record(enhancement, catalogue, run),
        run.markup(),
    ]
    with staged() as outputs:
        outputs.stage(Path(path)).write_bytes(
            document(f"{run.scene_name}: {catalogue.headline().lower()}", sections)
        )
    return Path(path)


def _units(enhancement: Layer) -> str:
    return "ppm·m" if enhancement.info.units == PPM_M else "(filter score)"


def _header(scene_name: str, enhancement: Layer, catalogue: Catalogue) -> str:
    acquisition = enhancement.info.acquisition
    subject = " · ".join(escape(part) for part in (scene_name, acquisition.sensor, acquisition.time) if part)
    return (
        f'<header><p class="brand">PlumeScout report</p><h1>{catalogue.headline()}</h1>'
        f'<p class="subject">{subject}</p></header>{SIMULATED * acquisition.simulated}'
    )


def _tiles(enhancement: Layer, catalogue: Catalogue, noise: float) -> str:
    masses = [plume.ime_kg for plume in catalogue.counted if plume.ime_kg is not None]
    rates = [plume.rate_kg_h for plume in catalogue.counted if plume.rate_kg_h is not None]
    # The plumes share one wind and one method, so their errors add up and do not average out.
    rate_sd = sum(plume.rate_sd_kg_h or 0 for plume in catalogue.counted)
    searched = enhancement.info.provenance.get("searched_pixels", int(np.count_nonzero(enhancement.valid)))
    steps = catalogue.ground.central_steps()
    area = f"{searched:,} pixels" if steps is None else amount(searched * pixel_area(steps) / 1e6, "km²")
    rate = amount(sum(rates), "kg/h", rate_sd) if rates else "needs the wind speed" if masses else None
    part = f", of {len(rates)} of the plumes" if 0 < len(rates) < len(catalogue.counted) else ""
    tiles = [
        (f"Total emission rate{part}", rate),
        ("Methane inside the outlines", amount(sum(masses), "kg") if masses else None),
        ("Noise per pixel", amount(noise, _units(enhancement)) if math.isfinite(noise) else None),
        ("Searched", area),
    ]
    return pairs(tiles, "tiles")


def _overview(backdrop: Backdrop, enhancement: Layer, catalogue: Catalogue) -> str:
    image, limit = overview(backdrop, enhancement, catalogue)
    rows, cols, _ = image.shape
    caption = f"The scene in {escape(backdrop.title)}."
    if catalogue.counted:
        caption += " " + figures.colour_bar(limit, _units(enhancement), RAMP_START)
    return (
        f'<figure class="overview{" long" * (rows > 2 * cols)}"><div><img alt="The scene and its plumes" '
        f'src="{figures.image_address(image)}"></div><figcaption>{caption}</figcaption></figure>'
    )


def _plume_list(catalogue: Catalogue) -> str:
    if not catalogue.plumes:
        return ""
    listed = catalogue.plumes[:_MOST_ROWS]
    columns = {
        "Rate (kg/h)": [with_error(plume.rate_kg_h, plume.rate_sd_kg_h) for plume in listed],
        "Mass inside the outline (kg)": [with_error(plume.ime_kg, plume.ime_sd_kg) for plume in listed],
        "Peak (ppm·m)": [figure(plume.max_ppm_m) for plume in listed],
        "Area (m²)": [figure(plume.area_m2) for plume in listed],
        "Confidence": [share(plume.confidence) or "-" for plume in listed],
        "Checked by": [plume.checked_by if plume.pixels else "-" for plume in listed],
        "Likely source": [source_text(plume) for plume in listed],
        "Notes": [", ".join(notes(plume)) or "-" for plume in listed],
        "Review": [_review(plume) or "-" for plume in listed],
    }
    columns = {name: cells for name, cells in columns.items() if set(cells) != {"-"}}
    rows = []
    for index, (plume, *cells) in enumerate(zip(listed, *columns.values())):
        name = str(plume.plume_id)
        if index < _MOST_CLOSE_UPS and plume.pixels:
            name = f'<a class="number" href="#plume-{name}">{name}</a>'
        rows.append(f"<tr{_look(plume)}><td>{name}</td>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>")
    remarks = [
        "± is one standard deviation. Confidence runs from 0 to 1 and is a ranking, not a probability."
    ]
    if len(catalogue.counted) < len(catalogue):
        remarks.append("Rejected plumes are left out of the totals and of the picture above.")
    if len(catalogue) > _MOST_CLOSE_UPS:
        remarks.append(
            f"The {len(listed):,} strongest plumes are listed and {_MOST_CLOSE_UPS} have a close-up; "
            "the plume layer holds them all."
        )
    remarks.append(COORDINATE_NOTES.get(catalogue.ground.coordinates, ""))
    head = "".join(f"<th>{name}</th>" for name in ("Plume", *columns))
    return (
        f'<section><h2>Plumes</h2><div class="table"><table><thead><tr>{head}</tr></thead>'
        f'<tbody>{"".join(rows)}</tbody></table></div><p class="note">{" ".join(remarks)}</p></section>'
    )


def _review(plume: Plume) -> str:
    return escape(": ".join(filter(None, [plume.review * (plume.review != UNREVIEWED), plume.note])))


def _look(plume: Plume) -> str:
    return ' class="rejected"' * (plume.review == REJECTED)


def _card(backdrop: Backdrop, enhancement: Layer, catalogue: Catalogue, plume: Plume) -> str:
    feedback.check_cancelled()
    if not plume.pixels:
        return ""
    view = close_up(backdrop, enhancement, catalogue, plume)
    marks = figures.scale_and_north(catalogue.ground, view)
    panels = [
        (figures.plume_map(view.ground, view, plume, marks), f"In {escape(backdrop.title)}; ○ likely source"),
        (
            figures.plume_map(
                view.enhancement, view, plume, figures.wind_arrow(catalogue.ground, view, plume)
            ),
            figures.colour_bar(view.limit, _units(enhancement)),
        ),
    ]
    if chart := plume.fit and figures.fit_chart(plume.fit):
        panels.append((chart, '● Radiance, plume over background <span class="key">━ Methane, fitted</span>'))
    if plume.curve and plume.kg_per_m is not None:
        key = f'<span class="key">━ Their mean, {figure(plume.kg_per_m)} kg/m</span>'
        panels.append((figures.mass_chart(plume.curve, plume.kg_per_m), f"● Cross-sections, in kg/m {key}"))
    cautions = [*plume.cautions, *(f"touches {flag}: may be cut short" for flag in plume.flags)]
    flags = "".join(f'<span class="flag">{caution}</span>' for caution in cautions)
    review = _review(plume) and f'<p class="review"><b>Review</b> {_review(plume)}</p>'
    shown = "".join(f"<figure>{art}<figcaption>{caption}</figcaption></figure>" for art, caption in panels)
    return (
        f'<article id="plume-{plume.plume_id}"{_look(plume)}><h3><span class="number">{plume.plume_id}</span>'
        f"{source_text(plume)}{flags}</h3>{review}"
        f'{pairs(plume_figures(plume), "numbers")}<div class="panels">{shown}</div></article>'
    )


def _sensitivity(
    enhancement: Layer, catalogue: Catalogue, noise: float, limit: tuple[float, int] | None
) -> str:
    measured = catalogue.provenance.get("detection_limit")
    if isinstance(measured, dict) and measured.get("summary"):
        text = f"<b>Detection limit:</b> {escape(str(measured['summary']))}. "
        text += "Nothing is seen where the scene was not searched."
    elif limit is None and not noise > 0:
        text = "The scene's noise could not be measured, so no limit can be given."
    else:
        basis = "The faintest plume that would be reported" if limit else "By noise alone, a plume at 5σ"
        level, pixels = limit or (noise, _NOISE_LIMIT_PIXELS)
        text = f"{basis} averages about <b>{figure(level)} {_units(enhancement)} over {pixels} pixels</b>."
        text += _limit_as_emission(catalogue, level, pixels)
        text += (
            " <b>This quick figure is from noise alone, and about four times too hopeful</b> for a real "
            "leak. The limit is higher still over dark or cluttered ground, and nothing is seen under cloud."
            " Detection limit (--detection-limit) measures it with simulated leaks."
        )
    if not catalogue.counted:
        text += " Finding no plume does not rule out smaller or intermittent leaks."
    return f"<section><h2>What could have been seen</h2><p>{text}</p></section>"


def _limit_as_emission(catalogue: Catalogue, level: float, pixels: int) -> str:
    (mass, rate), wind = patch_emission(catalogue, level, pixels), catalogue.wind_m_s
    if mass is None:
        return ""
    if rate is None:
        return f" That is {figure(mass)} kg of methane; a limit in kg/h needs the wind speed."
    return (
        f" That is {figure(mass)} kg of methane, or <b>{figure(rate)} kg/h</b> in a wind of {wind:.3g} m/s."
    )


def _record(enhancement: Layer, catalogue: Catalogue, run: Run) -> str:
    grid, acquisition, steps = catalogue.grid, enhancement.info.acquisition, catalogue.ground.central_steps()
    scene = {
        "Size": f"{grid.cols:,} × {grid.rows:,} pixels",
        "Pixel size": "unknown" if steps is None else amount(math.sqrt(pixel_area(steps)), "m"),
        "CRS": f"EPSG:{grid.epsg}" if grid.has_crs and grid.epsg else None if grid.has_crs else "none",
        "Sun zenith": amount(acquisition.sun_zenith_deg, "degrees"),
        **run.facts,
        "Wind": "; ".join(dict.fromkeys(each.wind_source for each in catalogue if each.wind_source)) or None,
        "Rate by cross-sections": f"{DRIFT_PER_WIND:g} × U10 × mass per metre downwind"
        if any(plume.rate_method == BY_SECTIONS for plume in catalogue)
        else None,
        "Rate by IME": str(catalogue.rate_model) if catalogue.rate_model else None,
    }
    changed, unchanged = (
        [(label, text) for label, (text, is_default) in run.settings.items() if is_default == wanted]
        for wanted in (False, True)
    )
    chosen = pairs(changed, "record") if changed else "<p>All at their defaults.</p>"
    return (
        f'<div class="columns"><section><h2>Scene</h2>{pairs(scene.items(), "record")}</section>'
        f"<section><h2>Settings</h2>{chosen}<details><summary>{len(unchanged)} defaults</summary>"
        f"{pairs(unchanged, 'record')}</details></section></div>"
    )
