"""The times in Herec, Růžička and Pitoňák (EDHPC 2025). None of them was measured by PlumeScout."""

from __future__ import annotations

from ...pipeline.segment.settings import NETWORKS
from .cases import Case

SOURCE = (
    "The paper's own figures, not measured here: its authors' code on a Raspberry Pi 3 B+, "
    "512 x 512 x 72, median of 5 runs (Herec et al., EDHPC 2025)."
)
_FILTERS = {"mag1c": 109.61, "mag1c-tile": 55.19, "mag1c-sas": 1.15, "ace": 3.73, "mf": 1.15, "cem": 0.48}
_SEGMENTERS = {"morphology": 0.34, **dict.fromkeys(NETWORKS, 0.43)}


def paper_seconds(case: Case, shape: tuple[int, int]) -> float | None:
    """For a chain, the sum of its two steps."""
    steps = [_FILTERS.get(case.method)] * bool(case.method)
    steps += [_SEGMENTERS.get(case.segmenter)] * bool(case.segmenter)
    if shape != (512, 512) or case.bands not in (72, None) or not steps or None in steps:
        return None
    return round(sum(step or 0 for step in steps), 2)
