"""The paper's kinds of figure, drawn from a sweep. They need matplotlib, which is optional."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core import feedback
from ...core.errors import DependencyError, require
from ...formats.outputs import staged
from .results import Row

_PANELS = {"f1": "All tiles", "f1_strong": "Strong plumes"}
_MARKERS, _DASHES = "os^Dv<>PX", ("-", "--", ":", "-.")


def write_plots(folder: Path, rows: Sequence[Row]) -> None:
    """Draw what the rows allow: the band plot needs a sweep over band selections."""
    plots = {"f1.png": _f1_bars, "precision-recall.png": _curves, "speed.png": _speed, "bands.png": _bands}
    wanted = [name for name in plots if name != "bands.png" or any(row.product.strategy for row in rows)]
    try:
        figures = require("matplotlib.figure", "Plotting")
    except DependencyError as error:
        feedback.warn(f"Only the tables are written. {error}")
        wanted = []
    with staged() as outputs:
        for name, draw in plots.items():
            if name in wanted:
                figure = figures.Figure(figsize=(10, 4.8), layout="constrained")
                draw(figure, rows)
                figure.savefig(outputs.stage(folder / name), dpi=120)
            elif (folder / name).exists():
                feedback.warn(f"{folder / name} is from an earlier run, and does not show these scores.")


def _f1_bars(figure: Any, rows: Sequence[Row]) -> None:
    figure.set_size_inches(10, 1.2 + 0.28 * len(rows))
    colours = _numbered([row.segmenter for row in rows])
    for axes, (metric, title) in zip(figure.subplots(1, 2, sharey=True), _PANELS.items()):
        means, spreads = _percent(rows, metric)
        axes.barh(range(len(rows)), means, xerr=spreads, color=[f"C{each}" for each in colours])
        if not np.isfinite(means).any():
            axes.text(0.5, 0.5, "No such plume in this data set", ha="center", transform=axes.transAxes)
        axes.set_yticks(range(len(rows)), [_label(row) for row in rows])
        axes.set(title=title, xlabel="F1 (%)", xlim=(0, 100), ylim=(len(rows) - 0.4, -0.6))


def _curves(figure: Any, rows: Sequence[Row]) -> None:
    axes = figure.subplots()
    for row, colour, variant in _styles(rows):
        for index, run in enumerate(row.runs):
            precision, recall = run.evaluation.tallies["all"].curve()
            label = None if index else _label(row)
            dash = _DASHES[variant % len(_DASHES)]
            axes.step(100 * recall, 100 * precision, color=colour, linestyle=dash, label=label)
    axes.set(xlabel="Recall (%)", ylabel="Precision (%)", xlim=(0, 100), ylim=(0, 101))
    _legend(axes)


def _speed(figure: Any, rows: Sequence[Row]) -> None:
    axes = figure.subplots()
    for row, colour, variant in _styles(rows):
        facts, marker = row.facts(), _MARKERS[variant % len(_MARKERS)]
        seconds = np.nansum([facts["filter_s"], facts["segment_s"]])
        axes.errorbar([seconds], *_percent([row], "f1"), fmt=marker, color=colour, label=_label(row))
    axes.set(xlabel="Median seconds per tile, reading included", ylabel="F1 (%)", xscale="log", ylim=(0, 100))
    _legend(axes)


def _bands(figure: Any, rows: Sequence[Row]) -> None:
    lines: dict[tuple[str, str | None, str], list[Row]] = {}
    for row in sorted(rows, key=lambda each: each.product.bands or 0):
        if row.facts()["bands_used"] > 0:
            key = row.product.method, row.segmenter, row.product.strategy or "whole window"
            lines.setdefault(key, []).append(row)
    styles = list(zip(_numbered([key[:2] for key in lines]), _numbered([key[2] for key in lines])))
    figure.set_size_inches(13, 4.8)
    for axes, (metric, title) in zip(figure.subplots(1, 2, sharey=True), _PANELS.items()):
        for (key, points), (colour, variant) in zip(lines.items(), styles):
            axes.errorbar(
                [row.facts()["bands_used"] for row in points],
                *_percent(points, metric),
                fmt=f"C{colour % 10}{_MARKERS[variant]}{_DASHES[variant]}",
                label=_plain(", ".join(filter(None, key))),
            )
        axes.set(title=title, xlabel="Bands used", ylabel="F1 (%)", ylim=(0, 100))
    _legend(axes)


def _percent(rows: Sequence[Row], metric: str) -> tuple[np.ndarray, np.ndarray | None]:
    """The means, and error bars if any row has several runs."""
    means, spreads = 100 * np.array([row.statistics()[metric] for row in rows]).T
    return means, np.nan_to_num(spreads) if np.isfinite(spreads).any() else None


def _styles(rows: Sequence[Row]) -> list[tuple[Row, str, int]]:
    """A colour per filter, and a number for each of its variants."""
    colours = _numbered([row.product.method for row in rows])
    variants = _numbered([(row.product[1:], row.segmenter) for row in rows])
    return [(row, f"C{colour}", variant) for row, colour, variant in zip(rows, colours, variants)]


def _numbered(keys: Sequence[Hashable]) -> list[int]:
    distinct = list(dict.fromkeys(keys))
    return [distinct.index(key) for key in keys]


def _label(row: Row) -> str:
    method, strategy, count = row.product
    return _plain(", ".join(filter(None, (method, strategy and f"{count} {strategy}", row.segmenter))))


def _plain(text: str) -> str:
    """Keep matplotlib from reading a file's name as a formula."""
    return text.replace("$", r"\$")


def _legend(axes: Any) -> None:
    columns = 1 + len(axes.get_legend_handles_labels()[1]) // 24
    width, height = axes.figure.get_size_inches()
    axes.figure.set_size_inches(width + 3 * (columns - 1), height)
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), fontsize="small", ncol=columns, frameon=False)
