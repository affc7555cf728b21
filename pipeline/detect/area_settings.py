"""The settings that limit a search to an area."""

from __future__ import annotations

from dataclasses import dataclass

from ..settings import Settings, option


@dataclass(frozen=True)
class AreaSettings(Settings):
    area: str | None = option(
        None,
        "Area to search",
        "Polygons in any CRS, or an extent as west,south,east,north in degrees. Only they and the ground "
        "around them are read. A plume that crosses their border is kept whole.",
        kind="polygons",
        advanced=False,
        later=True,
    )
    extent: str | None = option(
        None,
        "Extent to search",
        "A rectangle in place of the Area to search, as QGIS writes it: 'xmin,xmax,ymin,ymax [EPSG:32613]'.",
        kind="extent",
        advanced=False,
        later=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._stand_in("extent", "area")
