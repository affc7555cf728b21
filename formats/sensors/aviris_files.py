"""The names of AVIRIS-NG and AVIRIS-3 files, which are all that ties a cube to its companions."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

_ROLES = ("obs", "glt", "loc", "igm", "rdn")
# Words that differ between the files of one scene: stage, version, hash and extension.
_FILLER = re.compile(r"img|ort|l1b|hdr|nc|dat|bil|bip|bsq|bin|v\d\w*|[0-9a-f]{8}")
_FLIGHT = re.compile(r"(ang|av3)\d{8}t\d{6}", re.IGNORECASE)
_BAND_COUNTS = {425: "AVIRIS-NG", 432: "AVIRIS-NG", 284: "AVIRIS-3"}


def _words(path: Path) -> list[str]:
    return re.split(r"[_.]", path.name.lower())


def role_of(path: Path) -> str | None:
    """One of "rdn", "obs", "glt", "loc" and "igm". The last one counts: `..._rdn_v2x1_glt` is a GLT."""
    return next((word for word in reversed(_words(path)) if word in _ROLES), None)


def _scene_of(path: Path) -> list[str]:
    first, *rest = _words(path)
    return [
        word
        for word in (first, *(word for word in rest if not _FILLER.fullmatch(word)))
        if word not in _ROLES
    ]


def companions(path: Path, role: str, candidates: Iterable[Path]) -> list[Path]:
    """The same scene's files in a role, those whose names are most like `path`'s first."""
    found = [other for other in candidates if role_of(other) == role and _scene_of(other) == _scene_of(path)]
    return sorted(found, key=lambda other: -len(set(_words(other)) & set(_words(path))))


def sensor_of(description: str, bands: int) -> str | None:
    """From a flight's name anywhere in `description`, or else from the number of bands."""
    flight = _FLIGHT.search(description)
    return {"ang": "AVIRIS-NG", "av3": "AVIRIS-3"}[flight[1].lower()] if flight else _BAND_COUNTS.get(bands)
