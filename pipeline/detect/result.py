"""What `detect` found."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from ...formats.layer import Layer
from ...formats.vectors.catalogue import Catalogue
from ...formats.vectors.records import DetectionLimit
from ...formats.vectors.summary import figure
from ..report.pictures import Backdrop
from .coverage import DOUBTFUL, SEARCHED
from .limit_settings import LEAK_LIMIT
from .settings import DetectSettings


@dataclass(eq=False)
class Detection:
    """The layers and the plumes share one grid."""

    #: What the plumes were looked for in.
    enhancement: Layer
    mask: Layer
    plumes: Catalogue
    #: What their masses are the sums of: `enhancement` itself, unless one of the paper's filters was chosen.
    retrieval: Layer
    #: With each auto resolved.
    settings: DetectSettings
    scene_name: str
    #: The faintest plume that stands out of the noise far enough to be confirmed.
    limit: DetectionLimit | None
    backdrop: Backdrop | None = None
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: What `write_detection` wrote.
    paths: list[Path] = field(default_factory=list)
    #: One standard deviation of each pixel of `retrieval`.
    noise: Layer | None = None

    def summary(self) -> str:
        lines = [self.plumes.summary()]
        lines += [
            f"{name}: {self.facts[name]}." for name in (SEARCHED, DOUBTFUL, LEAK_LIMIT) if name in self.facts
        ]
        if self.limit and not self.plumes.plumes and LEAK_LIMIT not in self.facts:
            amount, kg_per_unit = self.limit.ppm_m, self.plumes.kg_per_unit
            mass = f" ({figure(amount * self.limit.pixels * kg_per_unit)} kg)" if kg_per_unit else ""
            lines.append(
                f"On typical ground here, about {amount:.0f} ppm m over {self.limit.pixels} pixels{mass} "
                "could have been seen. That is from noise alone, and about four times too hopeful for a real "
                "leak: Detection limit (--detection-limit) measures it."
            )
        if self.plumes.plumes and self.retrieval is not self.enhancement:
            lines.append(f"Amounts are from the unbiased retrieval, not from {self.settings.method}.")
        return "\n".join(lines)
