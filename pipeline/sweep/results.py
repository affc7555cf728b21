"""What a sweep measured, and its table for the terminal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.metrics import SUBSETS, Evaluation
from ...formats.text.spreadsheet import aligned
from ..evaluate import RATIOS, percent
from .plan import Product

_SHOWN = {
    **RATIOS,
    "f1_strong": "F1 strong",
    "f1_weak": "F1 weak",
    "false_alarm_rate": "False alarms",
}


@dataclass(eq=False)
class Run:
    """One pipeline over all tiles. The lists have an entry per tile."""

    model: str | None
    evaluation: Evaluation
    band_counts: list[int] = field(default_factory=list)
    thresholds: list[float] = field(default_factory=list)
    filter_seconds: list[float] = field(default_factory=list)
    segment_seconds: list[float] = field(default_factory=list)

    def ratios(self) -> dict[str, float]:
        """Each of `RATIOS` for all tiles, and with the endings _strong and _weak; and the false alarms."""
        scores = {"" if each == "all" else f"_{each}": self.evaluation.scores(each) for each in SUBSETS}
        ratios = {name + end: getattr(each, name) for end, each in scores.items() for name in RATIOS}
        return {**ratios, "false_alarm_rate": self.evaluation.false_alarm_rate}

    def facts(self) -> dict[str, float]:
        """Tile counts, and medians over the tiles."""
        return {
            "tiles": self.evaluation.tallies["all"].tiles,
            "strong_tiles": self.evaluation.tallies["strong"].tiles,
            "weak_tiles": self.evaluation.tallies["weak"].tiles,
            "clear_tiles": self.evaluation.clear_tiles,
            "bands_used": _median(self.band_counts) or math.nan,
            "threshold": _median(self.thresholds),
            "filter_s": _median(self.filter_seconds),
            "segment_s": _median(self.segment_seconds),
        }


@dataclass(frozen=True, eq=False)
class Row:
    """A pipeline, with a run per model file."""

    product: Product
    segmenter: str | None
    runs: list[Run]

    def names(self) -> dict[str, Any]:
        return {**self.product._asdict(), "segmenter": self.segmenter}

    def statistics(self) -> dict[str, tuple[float, float]]:
        """Each ratio's mean and sample standard deviation over the runs; the latter is NaN for one run."""
        ratios = [run.ratios() for run in self.runs]
        columns = {name: np.array([each[name] for each in ratios]) for name in ratios[0]}
        return {
            name: (float(values.mean()), float(values.std(ddof=1)) if len(values) > 1 else math.nan)
            for name, values in columns.items()
        }

    def facts(self) -> dict[str, float]:
        facts = [run.facts() for run in self.runs]
        return {name: _median([each[name] for each in facts]) for name in facts[0]}


@dataclass(frozen=True, eq=False)
class Sweep:
    rows: list[Row]
    provenance: dict

    def summary(self) -> str:
        selects = any(row.product.strategy for row in self.rows)
        titles = ["Product", *["Bands"] * selects, "Segmenter"]
        lines = [[*titles, *_SHOWN.values()]]
        for row in self.rows:
            method, strategy, count = row.product
            bands = f"{count} {strategy}" if strategy else "all"
            statistics = row.statistics()
            cells = [_with_spread(*statistics[name]) for name in _SHOWN]
            lines.append([method, *[bands] * selects, row.segmenter or "-", *cells])
        counts = (
            "Tiles: {tiles:g} ({strong_tiles:g} strong, {weak_tiles:g} weak, {clear_tiles:g} plume-free)."
        )
        return f"{counts.format(**self.rows[0].facts())} Scores in %.\n{aligned(lines, len(titles))}"


def _median(values: Sequence[float]) -> float:
    return float(np.median(values)) if values else math.nan


def _with_spread(mean: float, spread: float) -> str:
    return percent(mean) if math.isnan(spread) else f"{percent(mean)} ± {percent(spread)}"
