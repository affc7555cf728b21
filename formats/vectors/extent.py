"""An area: a file of polygons, or in its place a rectangle given as text."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ..geo.reprojection import DEGREES, Crs
from .polygons import Polygons, Shape, read_polygons

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*"
_EXTENT = re.compile(",".join([_NUMBER] * 4) + r"(\[(?:EPSG:(\d+))?\])?\s*", re.IGNORECASE)
EXTENT_FORMS = "An extent is west,south,east,north in degrees, or 'xmin,xmax,ymin,ymax [EPSG:32613]'."


def is_extent(source: str | Path) -> bool:
    return bool(_EXTENT.fullmatch(str(source))) and not os.path.exists(source)


def read_area(source: str | Path) -> Polygons:
    if os.path.exists(source) or not re.match(f"{_NUMBER}[, ;]{_NUMBER}", str(source)):
        polygons = read_polygons(source)
        if not polygons.shapes:
            raise InputError(f"The area {polygons.name} is empty. Draw a polygon in it, and save it.")
        return polygons
    found = _EXTENT.fullmatch(str(source))
    if found is None:
        raise InputError(f"'{source}' is neither a file nor an extent. {EXTENT_FORMS}")
    west, south, east, north = map(float, found.groups()[:4])
    if found[5]:
        south, east, crs = east, south, Crs(None, int(found[6])) if found[6] else None
    else:
        crs = DEGREES if max(abs(west), abs(east)) <= 360 and max(abs(south), abs(north)) <= 90 else None
    if crs == DEGREES and west > 90 and east < -90:
        east += 360
    if west >= east or south >= north:
        raise InputError(f"The extent {source} is empty. {EXTENT_FORMS}")
    corners = np.array([[west, south], [east, south], [east, north], [west, north]])
    return Polygons([Shape([[corners]], {})], crs, str(source).strip())
