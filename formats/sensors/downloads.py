"""Tell, by their names, which files in a folder of downloads are scenes and which only belong to one."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from ...core.errors import InputError
from ..envi.header import DATA_SUFFIXES, find_envi
from . import zipped
from .aviris_files import CLASSIC_FLIGHT, role_of, scene_words
from .emit_files import granule_of

_SCENE_SUFFIXES = {".nc", ".nc4", ".h5", ".he5", ".hdf5", ".tif", ".tiff", ".jp2", ".vrt"}
_SCENE_SUFFIXES |= {".img", ".dat", ".bil", ".bip", ".bsq"}
_SIDECAR = re.compile(
    r"(\.(aux\.xml|aux|ovr|msk|hdr|prj|tfw|tiff?w|j2w|wld|sta|enp|qml|json|md5|sha\d+|png|jpe?g|kmz))+$"
)
_FLIGHT = rf"(?:ang|av\d)\d{{8}}t\d{{6}}(?:_\d{{3}})?|{CLASSIC_FLIGHT.pattern}"
_COMPANION = re.compile(
    r"^emit_(?!l1b_rad_)l[1-4][ab]?_"
    r"|^prs_l2"
    rf"|^({_FLIGHT}).*[_-](l2a|l2b|l3a|re?fl|corr|h2o|cmf|ch4|bandmask|browse)"
    r"|_(surface_reflectance|sr_hdf5|ortho_visual|beta_udm)"
    r"|_(glt|igm|loc|obs|loc_ort|obs_ort)(\.\w+)?$"
    r"|(^|[_-])(enhancement|retrieval|mask|truth)\.(tiff?|img)$"
)
_ENMAP = re.compile(r"^(enmap.+?)-(metadata|spectral_image|ql_|history|log)")
_STARCOP_BAND = re.compile(r"^toa_aviris_\d+nm\.tif$")
_STARCOP_OTHER = re.compile(r"^(toa_|label|mag1c|weight_)")
_ACQUISITION = re.compile(rf"^emit_.*?(\d{{8}}t\d{{6}})|^({_FLIGHT})")


class Folder:
    """One folder's files, listed once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with os.scandir(path) as entries:
            self.names = sorted(each.name for each in entries if not each.is_dir() and each.name[0] != ".")
        self._by_lower_case = {name.lower(): name for name in self.names}
        self._is_tile = any(map(_STARCOP_BAND.match, self._by_lower_case))
        self._families: defaultdict[str, list[str]] = defaultdict(list)
        self._flights: defaultdict[tuple[str, ...], list[str]] = defaultdict(list)
        for name in self.names:
            self._families[self._family(name)].append(name)
            if flight := _flight_of(name):
                self._flights[flight].append(name)

    def _family(self, name: str) -> str:
        name = name.lower()
        if self._is_tile and _STARCOP_OTHER.match(name):
            return ""
        if granule := granule_of(name):
            return granule.start
        match = _ENMAP.match(name) or _ACQUISITION.match(name)
        if match:
            return next(filter(None, match.groups()))
        # A sidecar's name adds to the scene's, with or without the scene's own ending.
        stem, suffix = os.path.splitext(_SIDECAR.sub("", name))
        stem = stem if suffix in _SCENE_SUFFIXES else stem + suffix
        return re.sub(r"_(rdn|img|glt|igm|loc|obs|ort)(?=_|$)", "", stem)

    def files_of(self, scene: Path) -> list[Path]:
        """The scene's own file and those that belong with it."""
        if scene == self.path:
            names = self._families.get("", [])
        else:
            # ENVI data may have any ending, and its header none of it.
            own = [each.name for each in find_envi(scene) or (scene,)]
            family = [name for each in own for name in self._families.get(self._family(each), ())]
            names = sorted({*family, *self._flights.get(_flight_of(scene.name), ())})
        if granule := granule_of(scene.name):
            names = [name for name in names if granule.shows_scene_of(granule_of(name) or granule)]
        return [self.path / name for name in names] if names else [scene]

    def scene_of(self, name: str) -> Path | None:
        """The scene that a file is, or is a part of. None for a companion, such as angles or a mask."""
        lower = name.lower()
        if self._is_tile and _STARCOP_OTHER.match(lower):
            return self.path
        if enmap := _ENMAP.match(lower):
            return self.path / self._by_lower_case.get(f"{enmap[1]}-metadata.xml", name)
        if lower.endswith(".zip") and self._is_unpacked(name[:-4]):
            return None
        if lower.endswith(".hdr"):
            data = self._data_file(lower[:-4])
            if data:
                return self.scene_of(data)
            return None if self._is_companion(lower[:-4]) else self.path / name
        return None if _SIDECAR.search(lower) or self._is_companion(lower) else self.path / name

    def _is_companion(self, name: str) -> bool:
        if (granule := granule_of(name)) and granule.kind != "rad":
            return True
        if role_of(Path(name)) in (None, "rdn") or _COMPANION.search(name):
            return bool(_COMPANION.search(name))
        # The reader would open the radiance in its place, and its plumes would be counted twice.
        family = self._families[self._family(name)]
        return bool(_ACQUISITION.match(name)) or any(role_of(Path(each)) == "rdn" for each in family)

    def _is_unpacked(self, stem: str) -> bool:
        return f"{stem.lower()}-metadata.xml" in self._by_lower_case or (self.path / stem).is_dir()

    def _data_file(self, stem: str) -> str | None:
        endings = ("", *DATA_SUFFIXES, ".tif", ".tiff")
        return next(filter(None, (self._by_lower_case.get(stem + ending) for ending in endings)), None)

    def looks_like_data(self, name: str) -> bool:
        """Whether a file that nobody named is worth opening. A header stands for its ENVI file."""
        lower = name.lower()
        return (
            os.path.splitext(lower)[1] in (*_SCENE_SUFFIXES, ".hdr")
            or lower.endswith(("_img", "_rdn", "_rdn_ort"))
            or (lower.startswith("enmap") and lower.endswith(("-metadata.xml", ".zip")))
            or (lower.endswith(".zip") and self._is_zipped_cube(name))
        )

    def _is_zipped_cube(self, name: str) -> bool:
        """And not one that also lies here unpacked, whose plumes would be counted twice."""
        with suppress(InputError):
            members = list(zipped.rasters_in(self.path / name))
            if zipped.is_read_in_place(members):
                member = Path(members[0])
                is_unpacked = (self.path / member).exists() or member.name in self.names
                return not (is_unpacked or self._is_companion(member.name.lower()))
        return False


def _flight_of(name: str) -> tuple[str, ...]:
    """What ties a cube to its companions for the AVIRIS readers, whatever the flight is called."""
    data = Path(_SIDECAR.sub("", name.lower()))
    return tuple(scene_words(data)) if role_of(data) else ()
