"""The plumes of one scene."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.emission import RateModel
from ..geo.grid import Grid
from ..geo.ground import Ground
from ..layer import LayerInfo
from .records import BY_HAND, FIELDS, REJECTED, UNREVIEWED, Field, Plume
from .summary import plume_table

#: In the provenance: true if a person drew, changed or deleted outlines.
EDITED = "edited"


@dataclass(eq=False)
class Catalogue:
    """Plumes numbered from 1, strongest first; or given outlines, in their own order."""

    plumes: list[Plume]
    ground: Ground
    #: (rows, cols): each pixel's `plume_id`, or 0.
    labels: np.ndarray
    #: Of the product that was measured.
    info: LayerInfo = field(default_factory=LayerInfo)
    provenance: dict = field(default_factory=dict)
    #: Turns a sum of the product over pixels into kg, at the raster's centre. None if there is no mass.
    kg_per_unit: float | None = None
    #: Both None if there are no rates.
    rate_model: RateModel | None = None
    wind_m_s: float | None = None
    #: Those of the plumes' `extras`.
    extra_fields: tuple[Field, ...] = ()

    @property
    def fields(self) -> tuple[Field, ...]:
        return (*FIELDS, *self.extra_fields)

    def row(self, plume: Plume) -> dict[str, Any]:
        """A value for each of `fields`."""
        return {**plume.attributes(), **{name: plume.extras.get(name) for name, _, _ in self.extra_fields}}

    @property
    def holds_handwork(self) -> bool:
        """Whether it has something that no run could make again, so that its file must never be replaced."""
        return bool(self.provenance.get(EDITED)) or any(
            plume.review != UNREVIEWED or plume.note or plume.source_by == BY_HAND for plume in self
        )

    @property
    def grid(self) -> Grid:
        return self.ground.grid

    def __len__(self) -> int:
        return len(self.plumes)

    def __iter__(self) -> Iterator[Plume]:
        return iter(self.plumes)

    @property
    def counted(self) -> list[Plume]:
        """Those that totals are made of: all but the rejected."""
        return [plume for plume in self if plume.review != REJECTED]

    def headline(self) -> str:
        count = len(self.counted)
        text = {0: "No plume", 1: "1 plume"}.get(count, f"{count:,} plumes")
        if count < len(self):
            return f"{text}, and {len(self) - count:,} rejected"
        return text if count else f"{text} found"

    def summary(self, most: int = 20) -> str:
        """A short table for a terminal or a log."""
        if not self.plumes:
            return f"{self.headline()}."
        heading = self.headline() + (f", of which the {most} strongest:" if len(self) > most else ":")
        return f"{heading}\n{plume_table(self.plumes[:most])}"
