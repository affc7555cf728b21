"""A plume's figures as plain text, for the report and the review."""

from __future__ import annotations

from ...formats.vectors.records import BY_HAND, BY_SECTIONS, Plume
from ...formats.vectors.summary import figure
from .markup import amount


def share(value: float | None) -> str | None:
    return None if value is None else f"{value:.2f}"


def _wind(speed_m_s: float | None, from_deg: float | None) -> str | None:
    parts = amount(speed_m_s, "m/s"), None if from_deg is None else f"from {from_deg:.0f}°"
    return " ".join(filter(None, parts)) or None


def plume_figures(plume: Plume) -> list[tuple[str, str]]:
    """Names and values of those that are known."""
    numbers = [
        ("Emission rate", amount(plume.rate_kg_h, "kg/h", plume.rate_sd_kg_h)),
        ("By IME", amount(plume.rate_ime_kg_h, "kg/h") if plume.rate_method == BY_SECTIONS else None),
        ("Wind", _wind(plume.wind_m_s, plume.wind_from_deg)),
        ("Drift, by its shape", _wind(None, plume.drift_from_deg)),
        ("Mass inside the outline", amount(plume.ime_kg, "kg", plume.ime_sd_kg)),
        ("Peak", amount(plume.max_ppm_m, "ppm·m") or figure(plume.max_value)),
        ("Mean", amount(plume.mean_ppm_m, "ppm·m")),
        ("Area", amount(plume.area_m2, "m²") or f"{plume.pixels:,} pixels"),
        ("Significance", amount(plume.significance, "σ")),
        ("Spectral fit", share(plume.spectral_fit)),
        ("Confidence", share(plume.confidence)),
        ("Checked by", plume.checked_by),
        ("Source", "placed by hand" if plume.source_by == BY_HAND else None),
    ]
    return [(name, text) for name, text in numbers if text is not None and plume.pixels]
