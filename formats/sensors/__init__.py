"""A reader per sensor product."""

from __future__ import annotations

from pathlib import Path

from ..scene import Scene


def open_sensor_product(path: str | Path) -> Scene | None:
    """Open `path` if it is a sensor's own product; None leaves it to the generic readers."""
    return None
