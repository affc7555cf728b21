"""The settings of the detection limit."""

from __future__ import annotations

from dataclasses import dataclass

from ..settings import Settings, option

#: The name of a fact of a detection.
LEAK_LIMIT = "Detection limit"


@dataclass(frozen=True)
class LimitSettings(Settings):
    detection_limit: bool = option(
        False,
        "Detection limit",
        "Put simulated leaks into this scene and search it again, to learn which rates are found half the "
        "time and nine times in ten. It needs the wind, and takes several times as long.",
        advanced=False,
        later=True,
    )
    limit_leaks: int = option(
        120,
        "Leaks for the detection limit",
        "How many simulated leaks are tried. Four times as many make the intervals half as wide.",
        minimum=20,
        maximum=10_000,
        later=True,
    )
