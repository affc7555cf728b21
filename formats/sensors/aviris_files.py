"""The names of AVIRIS files, which are all that ties a cube to its companions."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from ...core.sensors import SENSORS

_ROLES = ("obs", "glt", "loc", "igm", "gain", "bandmask", "rdn")
#: The name of a flight line of AVIRIS classic, with its date.
CLASSIC_FLIGHT = re.compile(r"f(\d{6})t\d\dp\d\d_?r\d\d")
CLASSIC = "AVIRIS classic"
# Words that differ between the files of one scene: stage, version, hash and extension.
_FILLER = re.compile(r"img|ort|l1b|hdr|nc|dat|bil|bip|bsq|bin|sc\d\d|v\d\w*|[0-9a-f]{8}")
_AVIRIS = [row for row in SENSORS.values() if row.name.startswith("AVIRIS")]


def _words(path: Path) -> list[str]:
    # AVIRIS classic runs the stage on from the flight line: f201013t01p00r10rdn_e.
    return re.split(r"[_.]|(?<=r\d\d)(?=rdn)", path.name.lower())


def role_of(path: Path) -> str | None:
    """Such as "rdn", "obs" or "glt". The last one counts: `..._rdn_v2x1_glt` is a GLT."""
    return next((word for word in reversed(_words(path)) if word in _ROLES), None)


def scene_words(path: Path) -> list[str]:
    """What the names of one scene's files share."""
    first, *rest = _words(path)
    return [
        word
        for word in (first, *(word for word in rest if not _FILLER.fullmatch(word)))
        if word not in _ROLES
    ]


def companions(path: Path, role: str, candidates: Iterable[Path]) -> list[Path]:
    """The same scene's files in a role, those whose names are most like `path`'s first."""
    own = scene_words(path)
    found = [other for other in candidates if role_of(other) == role and scene_words(other) == own]
    return sorted(found, key=lambda other: -len(set(_words(other)) & set(_words(path))))


def sensor_of(description: str, bands: int) -> str | None:
    """From a flight's name anywhere in `description`, or else from the number of bands."""
    if CLASSIC_FLIGHT.search(description.lower()):
        return CLASSIC
    prefixes = {row.file_prefix: row.name for row in _AVIRIS if row.file_prefix}
    if flight := re.search(rf"({'|'.join(prefixes)})\d{{8}}t\d{{6}}", description.lower()):
        return prefixes[flight[1]]
    return next((row.name for row in _AVIRIS if bands in row.band_counts), None)
