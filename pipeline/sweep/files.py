"""A sweep's tables, record and plots, in a folder."""

from __future__ import annotations

import json
from pathlib import Path

from ...formats.outputs import check_output, staged
from ...formats.text.spreadsheet import write_table
from ..evaluate import COUNTS, known
from .plots import write_plots
from .results import Sweep

SCORES, RUNS, RECORD = "scores.csv", "runs.csv", "evaluation.json"


def check_sweep_output(folder: Path) -> None:
    for name in (SCORES, RUNS, RECORD):
        check_output(folder / name, make_folder=True)


def write_sweep(folder: Path, sweep: Sweep) -> None:
    """Write a row per pipeline, a row per run, the settings, and the plots."""
    scores, runs = [], []
    for row in sweep.rows:
        pairs = row.statistics().items()
        figures = {name + end: value for name, pair in pairs for end, value in zip(("", "_sd"), pair)}
        scores.append({**row.names(), "runs": len(row.runs), **_cells({**row.facts(), **figures})})
        for run in row.runs:
            counts = {name: getattr(run.evaluation.scores(), name) for name in COUNTS}
            runs.append(
                {**row.names(), "model": run.model, **_cells({**run.facts(), **run.ratios()}), **counts}
            )
    with staged() as outputs:
        write_table(outputs.stage(folder / SCORES), list(scores[0]), scores)
        write_table(outputs.stage(folder / RUNS), list(runs[0]), runs)
        outputs.stage(folder / RECORD).write_text(json.dumps(sweep.provenance, indent=1), encoding="utf-8")
        write_plots(folder, sweep.rows)


def _cells(figures: dict[str, float]) -> dict[str, float | None]:
    return {
        name: int(value) if name.endswith("tiles") else known(float(f"{value:.6g}"))
        for name, value in figures.items()
    }
