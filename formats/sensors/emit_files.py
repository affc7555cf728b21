"""The names of EMIT's files, as NASA distributes them and as its tools rewrite them."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from ...core import feedback
from . import common

_NAME = re.compile(
    r".*emit_l\d[ab]_(?P<kind>[a-z\d]+)_(?P<version>\d{3})_(?P<start>\d{8}t\d{6})(?P<orbit>_\d{7}_\d{3})?"
    r"(?P<tail>.*?)(?:\.(?:img|dat|bil|bip|bsq|raw|bin|nc4?|tiff?|hdr))*"
)
# NASA's converters write a file for each array, and end its name with the array's.
_SIDE_ARRAY = re.compile(r"_(band_mask|flat_field_update|elev|lat|lon)$")
_NETCDF = (".nc", ".nc4")


class Granule(NamedTuple):
    start: str
    #: With the scene's number. Only the names of collection 1 have it.
    orbit: str | None
    collection: int
    #: "rad", "obs", "mask" or "glt"; anything else is of no use here.
    kind: str
    version: int
    #: What the user added to the name, such as "ortho".
    words: frozenset[str]

    def shows_scene_of(self, other: Granule) -> bool:
        return self.start == other.start and (self.orbit == other.orbit or not (self.orbit and other.orbit))


def granule_of(name: str) -> Granule | None:
    found = _NAME.fullmatch(name.lower())
    if found is None:
        return None
    kind, version, tail = found["kind"], int(found["version"]), found["tail"]
    # Collection 1, whose names have the orbit, had masks 001 and 002.
    collection = version if kind != "mask" else 1 if found["orbit"] and version < 3 else max(version - 1, 2)
    if tail.endswith("_glt") and not is_netcdf(Path(name)):
        kind = "glt"
    elif _SIDE_ARRAY.search(tail):
        kind = "side array"
    words = frozenset(re.findall(r"[a-z\d]+", tail)) - {"radiance", "obs", "mask", "glt"}
    return Granule(found["start"], found["orbit"], 1 if version == 1 else collection, kind, version, words)


def is_netcdf(path: Path) -> bool:
    return path.suffix.lower() in _NETCDF


def companions(path: Path, kind: str) -> list[Path]:
    """The scene's files of a kind in the same collection: those most like `path` first, then the newest.

    An ENVI file is given by its header.
    """
    own = granule_of(path.name)
    if own is None:
        return []
    found = {
        other: granule
        for other in reversed(common.siblings(path))
        if other.suffix.lower() in (*_NETCDF, ".hdr", ".tif", ".tiff")
        and (granule := granule_of(other.name))
        and granule.kind == kind
        and granule.shows_scene_of(own)
    }
    same = [other for other in found if found[other].collection == own.collection]
    if found and not same:
        feedback.warn(
            f"{next(iter(found)).name} is of another collection than {path.name}, and is not used. "
            f"Download the scene's {kind.upper()} file of collection {own.collection}."
        )
    return sorted(same, key=lambda x: (is_netcdf(x) != is_netcdf(path), len(found[x].words ^ own.words)))


def radiance_for(companion: Path) -> Path:
    return common.instead_of(companion, next(iter(companions(companion, "rad")), None), "EMIT_L1B_RAD")
