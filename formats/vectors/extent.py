"""A rectangle given as text, where a file of polygons could stand."""

from __future__ import annotations

import os
import re
from pathlib import Path

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*"
_EXTENT = re.compile(",".join([_NUMBER] * 4) + r"(\[(?:EPSG:(\d+))?\])?\s*", re.IGNORECASE)


def is_extent(source: str | Path) -> bool:
    return bool(_EXTENT.fullmatch(str(source))) and not os.path.exists(source)
