"""What a raster from another program says about itself. Nothing here is guessed from pixel values."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np

from ...core.sensors import SENSORS
from ..layer import PPM_M
from ..scene import Acquisition
from ..text.times import iso_time
from .stack import Raster

PPB = "ppb"

_PRODUCT_WORD = r"-1\b|[ _-](l[12][a-d]?|level|radiances?|rad|basic|ortho|scene|granule|sensor|instrument)\b"
# A sensor that a scene is compared with, or made to resemble, did not take it.
_COMPARISON = re.compile(r"\b(not|unlike|like|than|versus|vs\.?|compar\w+ (with|to))\s+\S+|\S+-like\b", re.I)
_MIXING_RATIO = r"(?:pp{0}v?|parts?[ _]per[ _]{1}illion(?:[ _]by[ _]volume)?)(?:[ _]ch4)?\)?"
_TIMES_METRE = r" ?[x×*·⋅∙•.\-_]? ?\(?m(?:et(?:er|re)s?)?(?![a-z])"
_PER_SQUARE_METRE = r"(?: ch4)?(?: ?/ ?m\^?[2²]|[ .*·]?m(?:\^|\*\*)?[-⁻][2²])$"
#: The units of a methane map, each with its spellings. The first that fits counts.
_MAP_UNITS = {
    PPM_M: _MIXING_RATIO.format("m", "m") + _TIMES_METRE,
    "ppb m": _MIXING_RATIO.format("b", "b") + _TIMES_METRE,
    PPB: "(?<![a-z])" + _MIXING_RATIO.format("b", "b") + r"\]?(?: \(?x?ch4\)?)?$|^nmol ?(/ ?mol|mol\^?-1)$",
    "kg/m2": "^kg" + _PER_SQUARE_METRE,
    "g/m2": "^g" + _PER_SQUARE_METRE,
    "mol/m2": "^mol(?:es?)?" + _PER_SQUARE_METRE,
}
_TIME_KEYS = ("acquisition time", "start acquisition time", "utc time observed", "time coverage start")
_UNIT_KEYS = ("data units", "radiance units", "units", "unit")
# Each part of a radiance unit, and what it contributes to the factor into µW/cm²/sr/nm.
_UNIT_PARTS = (
    {r"[uµμ]w|micro-? ?watts?": 1.0, r"mw|milli-? ?watts?": 1e3, r"w|watts?": 1e6},
    {r"cm\^?\(?[-⁻]?[2²]": 1.0, r"m\^?\(?[-⁻]?[2²]": 1e-4},
    {r"nm|nanomet\w+": 1.0, r"[uµμ]m|microns?|micromet\w+": 1e-3},
    {r"sr|ster\w*": 1.0},
)


def stated_acquisition(raster: Raster, centres_nm: np.ndarray | None = None) -> Acquisition:
    items = raster.items
    text = " ".join(items.get(key, "") for key in ("sensor type", "sensor", "instrument")).lower()
    text += " " + _without_ordinary_words(items.get("description", "")).lower()
    named = [name for name, row in SENSORS.items() if row.name_pattern and re.search(row.name_pattern, text)]
    sensor, time = named[0] if len(named) == 1 else None, None
    for name in (raster.path.absolute().parent.name, raster.path.name)[::-1]:
        for candidate, row in SENSORS.items():
            found = row.file_prefix and re.match(row.file_prefix + r"(\d{8}t\d{6})", name.lower())
            if found and sensor in (None, candidate):
                sensor, time = candidate, time or iso_time(found[1])
    if sensor is None and centres_nm is not None:
        grid = centres_nm.min(), centres_nm.max(), len(centres_nm)
        alike = (row for row in SENSORS.values() if len(centres_nm) in row.band_counts)
        sensor = next((row.name for row in alike if np.allclose(grid, row.band_runs[0], 0, 0.9)), None)
    time = next(filter(None, (iso_time(items.get(key, "")) for key in _TIME_KEYS)), time)
    sun_zenith = None
    with suppress(ValueError):
        elevation = float(items.get("sun elevation", ""))
        sun_zenith = 90 - elevation if 0 < elevation <= 90 else None
    return Acquisition(sensor, _radiance_scale(raster), sun_zenith_deg=sun_zenith, time=time)


def _without_ordinary_words(free_text: str) -> str:
    """Wells emit, a tanager is a bird and a prisma is a prism. Each names a sensor only if written as a name
    in otherwise ordinary text, or before a word such as "L1B"."""

    def kept(word: re.Match[str]) -> str:
        is_product = re.match(_PRODUCT_WORD, free_text[word.end() :], re.IGNORECASE)
        is_acronym = word[0] in ("EMIT", "PRISMA") and not free_text.isupper()
        return word[0] if is_product or is_acronym or free_text.strip() == word[0] else ""

    return re.sub(r"\b(emit|prisma|tanager)\b", kept, _COMPARISON.sub("", free_text), flags=re.IGNORECASE)


def _radiance_scale(raster: Raster) -> float | None:
    declared = (raster.band_units[0], *(raster.items.get(key, "") for key in _UNIT_KEYS))
    # A description often outlives a rescaling to integers, so it counts only for floating point.
    free_text = raster.items.get("description", "") if raster.dtype.kind == "f" else ""
    if scale := next(filter(None, map(radiance_scale, (*declared, free_text))), None):
        return scale
    is_jpl_radiance = re.match(r"(ang|av3|emit)\d{8}t\d{6}.*_rdn", raster.path.name.lower())
    return 1.0 if is_jpl_radiance and raster.dtype.kind == "f" and not any(declared) else None


def radiance_scale(text: str) -> float | None:
    """The factor from the unit that `text` names into µW/cm²/sr/nm, or None if there is any doubt."""
    text = text.lower()
    if re.search(r"scale|factor|times|\b1000*\b|1e|10\^", text):
        return None
    scale = 1.0
    for spellings in _UNIT_PARTS:
        pattern = "|".join(f"({each})" for each in spellings)
        found = {match.lastindex or 0 for match in re.finditer(rf"(?<![a-zµμ])(?:{pattern})(?![a-z])", text)}
        if len(found) != 1:
            return None
        scale *= list(spellings.values())[found.pop() - 1]
    return round(scale, 12)


def layer_units(raster: Raster, band: int) -> str | None:
    """One of the `_MAP_UNITS` in any spelling, else the declared unit as it is."""
    declared = next(filter(None, (raster.band_units[band], *map(raster.items.get, _UNIT_KEYS))), None)
    text = (declared or raster.band_names[band]).strip().lower()
    return next((unit for unit, spellings in _MAP_UNITS.items() if re.search(spellings, text)), declared)


def says_reflectance(raster: Raster) -> bool:
    text = " ".join(
        (raster.band_units[0], *(raster.items.get(key, "") for key in ("description", *_UNIT_KEYS)))
    ).lower()
    if "radiance" in text:
        return False
    by_name = re.search(r"^(ang|av3|emit).*_rfl(?![a-z])", raster.path.name.lower())
    return bool(
        "reflectance" in text
        or by_name
        or raster.items.get("reflectance scale factor", "1") not in ("1", "1.0", "1.000000")
    )
