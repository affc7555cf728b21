"""What a row of a plume file says, now that any program or person may have changed it."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.plumes.shapes import Region
from ...formats.text.times import iso_time
from ...formats.vectors.records import FIELDS, REVIEWS, UNREVIEWED, Field, Plume, SpectralFit
from .rates import set_wind
from .settings import PlumeFileSettings, PlumeSettings
from .wind import GIVEN, Wind

Row = Mapping[str, Any]

_KINDS = {name: kind for name, kind, _ in FIELDS}
#: A shapefile cuts names to ten letters.
_BY_SHORT_NAME = {name[:10]: name for name in reversed(_KINDS)}
#: A GeoPackage's own columns.
_RESERVED = ("fid", "geom")
_LARGEST_ID = 2**31 - 1
#: Sums of float32 pixels agree this well, whoever made them.
_SAME = 1e-5
#: The numbers that a person may set.
_TYPED_IN = ("wind_m_s", "wind_from_deg", "source_lon", "source_lat", "source_col", "source_row")
_RATE_MODEL = ("rate_model", "wind_slope", "wind_offset")


def is_ours(row: Row) -> bool:
    return "source_col" in row and "max_value" in row


def _typed(value: Any, kind: type) -> Any:
    """None for what is no such value."""
    if value is None or value == "":
        return None
    if kind is str:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, (list, dict)) else str(value)
    if kind is bool:
        return str(value).lower() in ("true", "1")
    if kind is int and isinstance(value, int):
        return value
    try:
        return kind(float(value)) if math.isfinite(float(value)) else None
    except (TypeError, ValueError):
        return None


def stored_plume(row: Row) -> Plume:
    """With no outline. What the row lacks is None, and a lacking `pixels` is 0."""
    values = {name: _typed(row.get(name, row.get(name[:10])), kind) for name, kind in _KINDS.items()}
    for name in _TYPED_IN:
        if values[name] is None and isinstance(row.get(name), str) and row[name].strip():
            raise InputError(f"A plume has '{row[name][:40]}' as its {name}. Write a number, such as 3.5.")
    declared = {each.name for each in fields(Plume)}
    known: dict[str, Any] = {name: value for name, value in values.items() if name in declared}
    plume = Plume((slice(0, 0), slice(0, 0)), [], **known)
    plume.pixels, plume.plume_id = plume.pixels or 0, plume.plume_id or 0
    plume.max_value = math.nan if values["max_value"] is None else plume.max_value
    plume.review = (plume.review or "").strip().lower() or UNREVIEWED
    # GDAL and Qt hand a time back in spellings of their own.
    plume.acquired = plume.acquired and (iso_time(plume.acquired.replace("/", "-")) or plume.acquired)
    if values["spectral_fit"] is not None:
        plume.fit = SpectralFit(np.empty(0), np.empty(0), np.empty(0), values["spectral_fit"])
    return plume


def given_plumes(rows: Sequence[Row], name: str) -> tuple[list[Plume], tuple[Field, ...]]:
    """A plume with a number of its own for each row, and the fields of their `extras`.

    Of another program's rows, only a number, review and note that fit ours are taken as such.
    """
    names, ours = list(dict.fromkeys(key for row in rows for key in row)), any(map(is_ours, rows))
    if ours:
        taken = [key for key in names if key in _KINDS or key in _BY_SHORT_NAME or key == "fid"]
    else:
        fits = {
            "plume_id": lambda value: type(value) is int and 0 < value <= _LARGEST_ID,
            "review": lambda value: str(value).strip().lower() in REVIEWS,
            "note": lambda value: isinstance(value, str),
        }
        taken = [key for key in fits if all(row.get(key) is None or fits[key](row[key]) for row in rows)]
    extras = _extra_fields([key for key in names if key not in taken], rows)
    plumes = [stored_plume({key: row[key] for key in taken if key in row}) for row in rows]
    used: set[int] = set()
    last = max((plume.plume_id for plume in plumes if plume.plume_id < _LARGEST_ID - len(rows)), default=0)
    for plume, row in zip(plumes, rows):
        if not 0 < plume.plume_id <= _LARGEST_ID or plume.plume_id in used:
            plume.plume_id = last = max(last, 0) + 1
        used.add(plume.plume_id)
        plume.extras = {field.name: _typed(row.get(key), field.type) for key, field in extras.items()}
        if plume.review not in REVIEWS:
            raise InputError(
                f"Plume {plume.plume_id} of {name} has the review '{plume.review[:40]}'. "
                f"Write one of: {', '.join(REVIEWS)}."
            )
    return plumes, tuple(extras.values())


def _extra_fields(names: Sequence[str], rows: Sequence[Row]) -> dict[str, Field]:
    """By their names in the rows. One that a field of ours has, in any case, is written as input_NAME."""
    extras, used = {}, {*_KINDS, *_RESERVED, ""}
    for key in names:
        name = key
        while name.lower() in used:
            name = f"input_{name}"
        used.add(name.lower())
        values = [row[key] for row in rows if row.get(key) is not None]
        kinds = {str if type(each) is int and abs(each) >= 2**63 else type(each) for each in values}
        kind = next((each for each in (bool, int, float) if kinds == {each}), str)
        extras[key] = Field(name, float if kinds == {int, float} else kind, "")
    return extras


def is_current(plume: Plume, region: Region | None, values: np.ndarray) -> bool:
    """Whether a stored plume's figures are those of these pixels."""
    if region is None:
        return not plume.pixels
    inside = values[region.window][region.inside]
    if plume.pixels != inside.size or not math.isclose(plume.max_value, inside.max(), rel_tol=_SAME):
        return False
    if plume.mean_ppm_m is None or not plume.max_ppm_m:
        return True
    mean = plume.mean_ppm_m * plume.max_value / plume.max_ppm_m
    return math.isclose(mean, inside.mean(dtype=np.float64), rel_tol=_SAME)


def stored_wind(plume: Plume, settings: PlumeSettings) -> Wind | None:
    """No field has the wind's uncertainty, so it is the one that gives the stored rate's."""
    speed, from_deg = plume.wind_m_s, plume.wind_from_deg
    if speed is None and from_deg is None:
        return None
    if speed is not None:
        try:
            PlumeSettings(wind=speed)
        except InputError as error:
            raise InputError(f"Plume {plume.plume_id} has a wind that cannot be used. {error}") from error
    wind = Wind(speed, from_deg, settings.wind_sd, plume.wind_source or GIVEN)
    if wind.sd_m_s is not None or not (plume.rate_kg_h and plume.rate_sd_kg_h and plume.pixels):
        return wind
    without, with_one = replace(plume), replace(plume)
    set_wind(without, wind._replace(sd_m_s=0.0), settings)
    set_wind(with_one, wind._replace(sd_m_s=1.0), settings)
    rest, step = (without.rate_sd_kg_h or 0) ** 2, (with_one.rate_sd_kg_h or 0) ** 2
    if step > rest and math.isclose(without.rate_kg_h or 0, plume.rate_kg_h, rel_tol=_SAME):
        return wind._replace(sd_m_s=math.sqrt(max(plume.rate_sd_kg_h**2 - rest, 0) / (step - rest)))
    return wind


def overlaid(new: Wind | None, old: Wind | None) -> Wind | None:
    """A new speed or direction, with the stored one of the other."""
    if new is None or old is None:
        return new or old
    speed_source, direction_source = old.source.split("; ")[0], old.source.split("; direction ")[-1]
    if new.speed_m_s is None:
        source = GIVEN if speed_source == GIVEN else f"{speed_source}; direction {GIVEN}"
        return old._replace(from_deg=new.from_deg, source=source)
    if new.from_deg is None and old.from_deg is not None:
        origin = GIVEN if direction_source == GIVEN else f"from {direction_source.removeprefix('from ')}"
        source = new.source if new.source == origin else f"{new.source}; direction {origin}"
        return new._replace(from_deg=old.from_deg, source=source)
    return new


def inherited(now: PlumeFileSettings, record: Mapping[str, Any]) -> PlumeFileSettings:
    """With the pixel size, units and rate model of the run in `record`, where none is given now."""
    before, usual = record.get("parameters"), PlumeFileSettings()
    if not isinstance(before, dict):
        return now
    for names in (("pixel_size",), ("units",), ("product_band",), _RATE_MODEL):
        if all(getattr(now, name) == getattr(usual, name) for name in names):
            now = now.changed(**{name: before[name] for name in names if name in before})
    return now
