"""`plumescout info`: describe a scene."""

from __future__ import annotations

import argparse
import json
import math
import re
from typing import Any

from ...pipeline.describe import describe_scene
from ...pipeline.inputs.bands import BandSettings
from ..arguments import add_settings
from ..console import one_line


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scene", metavar="SCENE", help="A radiance file or folder.")
    parser.add_argument("--json", action="store_true", help="Print every detail as JSON.")
    add_settings(parser, BandSettings)


def run(arguments: argparse.Namespace) -> None:
    facts = describe_scene(arguments.scene, BandSettings.from_mapping(vars(arguments)))
    if arguments.json:
        print(json.dumps(facts, indent=2))
        return
    for label, text in _summary(facts).items():
        if text:
            print(f"{label + ':':16}{one_line(text)}")


def _summary(facts: dict[str, Any]) -> dict[str, str | None]:
    everything = [number for number, centre in enumerate(facts["centres_nm"], 1) if centre > 0]
    angles = (
        f"{name} {facts[f'{name}_zenith_deg']:.1f}°"
        for name in ("sun", "view")
        if facts[f"{name}_zenith_deg"] is not None
    )
    made = facts["provenance"]
    return {
        "File": facts["path"],
        "Format": facts["format"],
        "Sensor": (facts["sensor"] or "unknown") + " (simulated scene)" * facts["simulated"],
        "Time": facts["time"],
        "Size": f"{facts['rows']} rows × {facts['cols']} columns, about {facts['valid_fraction']:.0%} valid",
        "Bands": _bands(facts, everything)
        + f", {len(facts['bad_bands'])} marked bad" * bool(facts["bad_bands"]),
        "Filter bands": _bands(facts, facts["filter_bands"]) if facts["filter_bands"] else "none",
        "Band centres": _shift(facts["centre_shift"]),
        "Units": _units(facts),
        "Zenith angles": ", ".join(angles),
        "Map": _map(facts),
        "Detectors": "known"
        if facts["detectors_known"]
        else "unknown, so column-wise filters use image columns",
        "Provider masks": ", ".join(facts["provider_masks"]),
        "Made by": made and f"PlumeScout {made.get('version')}, {made.get('method')}",
    }


def _bands(facts: dict[str, Any], numbers: list[int]) -> str:
    centres, widths = ([facts[key][number - 1] for number in numbers] for key in ("centres_nm", "fwhm_nm"))
    fwhm = "-".join(dict.fromkeys(f"{width:.1f}" for width in (min(widths), max(widths))))
    return f"{len(numbers)}, {min(centres):.1f}-{max(centres):.1f} nm, FWHM {fwhm} nm"


def _shift(shift: dict[str, Any] | None) -> str:
    if shift is None:
        return "cannot be checked against this scene"
    text = f"{shift['shift_nm']:+.1f} ± {shift['sd_nm']:.1f} nm from the stated ones"
    if across := shift["per_detector_nm"]:
        text += f", differing by {max(across) - min(across):.1f} nm across the detectors"
    return text if shift["matters"] else text + ", which does no harm"


def _units(facts: dict[str, Any]) -> str:
    scale = facts["radiance_scale"]
    if scale is None:
        return "unknown (ppm·m does not depend on them)"
    return f"{scale:g} " * (scale != 1) + "µW/cm²/sr/nm" + " × π·d²/cos(sun zenith)" * facts["sun_normalised"]


def _map(facts: dict[str, Any]) -> str:
    grid = facts["map"]
    if grid is None:
        return "not georeferenced"
    _, x_col, x_row, _, y_col, y_row = grid["transform"]
    title = re.search('"(.*?)"', grid["crs_wkt"] or "")
    parts = [
        f"EPSG:{grid['epsg']}" if grid["epsg"] else title[1] if title else "no coordinate system",
        f"pixel {math.hypot(x_col, y_col):.6g} × {math.hypot(x_row, y_row):.6g} map units",
    ]
    if y_col:
        parts.append(f"rotated {math.degrees(math.atan2(y_col, x_col)):.4g}°")
    if facts["geometry"] == "sensor":
        parts.append(f"swath placed on {grid['rows']} × {grid['cols']} cells")
    return ", ".join(parts)
