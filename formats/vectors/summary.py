"""Plumes and their figures as text for reading."""

from __future__ import annotations

import math

from ..text.spreadsheet import aligned
from .records import UNREVIEWED, Plume


def figure(value: float | None) -> str:
    """A number for reading: whole from 100 up, three digits below."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"


def with_error(value: float | None, sd: float | None) -> str:
    """Both to the decimal place of the error's second digit."""
    if value is None or sd is None or not sd > 1e-4 * abs(value):
        return figure(value)
    decimals = max(0, 1 - math.floor(math.log10(sd)))
    return f"{value:,.{decimals}f} ± {sd:,.{decimals}f}"


def source_text(plume: Plume) -> str:
    lon, lat = plume.source_lon, plume.source_lat
    if not plume.pixels:
        return "-"
    if lon is None or lat is None:
        return f"column {plume.source_col}, row {plume.source_row}"
    return f"{abs(lat):.5f}° {'NS'[lat < 0]}, {abs(lon):.5f}° {'EW'[lon < 0]}"


def notes(plume: Plume) -> list[str]:
    if not plume.pixels:
        return ["not measured"]
    return [*plume.cautions, *(f"touches {flag}" for flag in plume.flags)]


def named(plumes: list[Plume], most: int = 10) -> str:
    """Such as "plumes 1, 4", for a warning."""
    numbers = ", ".join(str(plume.plume_id) for plume in plumes[:most])
    return f"plume{'s' * (len(plumes) > 1)} {numbers}{' and more' * (len(plumes) > most)}"


def plume_table(plumes: list[Plume]) -> str:
    rows = [("plume", "kg/h", "kg", "peak ppm m", "pixels", "confidence", "checked by", "source", "notes")]
    rows += [
        (
            str(plume.plume_id),
            with_error(plume.rate_kg_h, plume.rate_sd_kg_h).replace("±", "+/-"),
            with_error(plume.ime_kg, plume.ime_sd_kg).replace("±", "+/-"),
            figure(plume.max_ppm_m),
            str(plume.pixels),
            "-" if plume.confidence is None else f"{plume.confidence:.2f}",
            plume.checked_by if plume.pixels else "-",
            source_text(plume).replace("°", ""),
            ", ".join([plume.review] * (plume.review != UNREVIEWED) + notes(plume)),
        )
        for plume in plumes
    ]
    return aligned(rows)
