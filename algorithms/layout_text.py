"""What a print layout says of its plumes."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsExpression, QgsExpressionContext, QgsFeature, QgsVectorLayer
from qgis.PyQt.QtCore import QDateTime, QVariant

from .. import __version__
from ..pipeline.display import with_error
from ..pipeline.files import FIELDS
from .resources import tr
from .styles import PLUME_STANDING
from .tables import field_index

_MOST_ROWS, _LONGEST_NOTE = 12, 200
_CAUTIONS = ("calm", "merged", "cut_off", "against_wind")
_ALIASES = {field.name: field.alias for field in FIELDS}


class PlumeTexts:
    def __init__(self, layer: QgsVectorLayer, plumes: list[QgsFeature], scene: str, is_single: bool) -> None:
        self._scene, self._is_single = scene, is_single
        every = sorted((_values(layer, each) for each in plumes), key=lambda each: each["plume_id"] or 0)
        self._plumes = [each for each in every if is_single or each["standing"] != "rejected"]
        self._rejected = len(every) - len(self._plumes)

    def _distinct(self, name: str) -> list:
        return list(dict.fromkeys(each[name] for each in self._plumes if each[name] is not None))

    def title(self) -> str:
        if self._is_single:
            return tr("Methane plume {}").format(self._plumes[0]["plume_id"])
        return tr("Methane plumes: {}").format(len(self._plumes))

    def subtitle(self) -> str:
        simulated = [tr("SIMULATED")] * any(self._distinct("simulated"))
        return " · ".join([*simulated, self._scene, *self._distinct("sensor"), *self._distinct("acquired")])

    def credit(self) -> str:
        text = tr(
            "Made with PlumeScout {} and QGIS. Scene: {}. A dot marks the likely source. "
            "Mass is the mass inside the outline; ± is one standard deviation."
        ).format(__version__, self._scene)
        if not self._is_single and len(self._plumes) > _MOST_ROWS:
            text += " " + tr("The table has the first {} plumes.").format(_MOST_ROWS)
        if self._rejected:
            text += " " + tr("Rejected, and neither counted nor listed: {}.").format(self._rejected)
        return text

    def wind(self) -> tuple[float | None, str]:
        """Where it blows from, if that is known and the same for all, and a caption."""
        speeds, given = self._distinct("wind_m_s"), self._distinct("wind_from_deg")
        low, high = (f"{pick(speeds, default=0):.1f}" for pick in (min, max))
        lines = [tr("Wind {} m/s").format(low if low == high else f"{low} - {high}")] if speeds else []
        lines = lines or [tr("No wind speed, so no rate") if self._plumes else ""]
        directions = given or self._distinct("drift_from_deg")
        if not directions:
            return None, lines[0]
        if any(abs((each - directions[0] + 180) % 360 - 180) > 20 for each in directions):
            return None, "\n".join([*lines, tr("Its direction differs by plume")])
        lines.append(
            (tr("from {:.0f}°") if given else tr("from {:.0f}°, by the plume's shape")).format(directions[0])
        )
        return directions[0], "\n".join(
            [*lines, *(f"({each})" for each in self._distinct("wind_source")[:1])]
        )

    def table(self) -> tuple[list[str], list[list[str]], list[float]]:
        """Headings, rows, and the columns' widths in mm."""
        if self._is_single:
            return [], _details(self._plumes[0]), [50, 51]
        headings = ["#", tr("Rate (kg/h)"), tr("Mass (kg)"), tr("Source (°N, °E)"), tr("Status")]
        rows = [
            [str(each["plume_id"]), _rate(each), _mass(each), _source(each), tr(each["standing"])]
            for each in self._plumes[:_MOST_ROWS]
        ]
        return headings, rows, [5, 22, 20, 33, 15]


def _values(layer: QgsVectorLayer, feature: QgsFeature) -> dict[str, Any]:
    """Plain values for every field, None where the file has none."""
    values: dict[str, Any] = {}
    for name in _ALIASES:
        value = feature[index] if (index := field_index(layer, name)) >= 0 else None
        value = value.toString("yyyy-MM-ddTHH:mm:ss'Z'") if isinstance(value, QDateTime) else value
        values[name] = None if isinstance(value, QVariant) or value == "" else value
    time = values["acquired"]
    values["acquired"] = time and str(time).replace("T", " ").replace("Z", " UTC")
    context = QgsExpressionContext()
    context.setFeature(feature)
    return {**values, "standing": QgsExpression(PLUME_STANDING).evaluate(context)}


def _rate(plume: dict) -> str:
    return with_error(plume["rate_kg_h"], plume["rate_sd_kg_h"])


def _mass(plume: dict) -> str:
    return with_error(plume["ime_kg"], plume["ime_sd_kg"])


def _source(plume: dict) -> str:
    return "–" if plume["source_lat"] is None else f"{plume['source_lat']:.5f}, {plume['source_lon']:.5f}"


def _details(plume: dict) -> list[list[str]]:
    note = plume["note"] or ""
    cells = {
        _ALIASES["rate_kg_h"]: _rate(plume),
        _ALIASES["ime_kg"]: _mass(plume),
        **{_ALIASES[name]: with_error(plume[name], None) for name in ("max_ppm_m", "area_m2")},
        "Source (°N, °E)": _source(plume),
        "Status": tr(plume["standing"]),
        _ALIASES["confidence"]: plume["confidence"] is not None and f"{plume['confidence']:.2f}",
        _ALIASES["checked_by"]: plume["checked_by"],
        "Cautions": "; ".join(tr(_ALIASES[name]) for name in _CAUTIONS if plume[name]),
        _ALIASES["note"]: note[:_LONGEST_NOTE] + "…" * (len(note) > _LONGEST_NOTE),
    }
    return [[tr(title), text] for title, text in cells.items() if text]
