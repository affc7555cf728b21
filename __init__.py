"""PlumeScout finds methane plumes in hyperspectral radiance."""

from __future__ import annotations

__version__ = "1.0.0"


def classFactory(iface: object) -> object:
    """Entry point that QGIS calls. Imports late, so that the package loads without QGIS."""
    from .plugin import PlumeScoutPlugin

    return PlumeScoutPlugin(iface)
