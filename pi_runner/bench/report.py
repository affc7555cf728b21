"""The harness's results as a table, CSV or JSON."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from typing import Any

from ...pipeline.files import table_text
from ..console import one_line
from . import paper
from .harness import OK, Timing


@dataclass(frozen=True)
class Report:
    machine: dict[str, Any]
    tile: dict[str, Any]
    repeats: int
    timings: list[Timing]

    def as_json(self) -> str:
        return json.dumps({"format": 1, **asdict(self), "paper_pi3_s": paper.SOURCE}, indent=1) + "\n"

    def as_csv(self) -> str:
        """Each row repeats the machine and the tile, so that files from several machines can be stacked."""
        rows = [
            {**asdict(each), "repeats": self.repeats, **self.tile, **self.machine} for each in self.timings
        ]
        return table_text(list(rows[0]), rows)

    def as_table(self) -> str:
        machine, tile = self.machine, self.tile
        lines = [
            f"{machine['board'] or machine['cpu']} ({machine['architecture']}), {machine['threads']} threads "
            f"on {machine['cores']} cores; Python {machine['python']}, numpy {machine['numpy']}",
            f"BLAS: {machine['blas']}",
            f"Kernels: {machine['kernels']}",
            f"Tile: {tile['scene']}, {tile['rows']} x {tile['cols']}; "
            f"median and range of {self.repeats} runs after a warm-up",
            "",
            _row("stage", "case", "bands", "median ms", "range ms", "peak MB", "paper ms*", ""),
            *map(_timing_row, self.timings),
            "",
            f"* {paper.SOURCE}",
        ]
        return "".join(one_line(line).rstrip() + "\n" for line in lines)


def _row(*cells: object) -> str:
    return "{:13}{:31}{:>6}{:>11}{:>16}{:>9}{:>11}  {}".format(*("" if c is None else c for c in cells))


def _milliseconds(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return f"{1000 * seconds:.0f}" if seconds >= 0.1 else f"{1000 * seconds:.3g}"


def _timing_row(timing: Timing) -> str:
    measured = timing.status == OK
    notes = [] if measured else [timing.status.partition(". ")[0]]
    notes += [f"{timing.temperature_c:.0f} C"] if timing.temperature_c is not None else []
    notes += [timing.throttling] if timing.throttling and timing.throttling != "none" else []
    return _row(
        timing.stage,
        " + ".join(filter(None, (timing.method, timing.segmenter))) or "file to file",
        timing.bands,
        _milliseconds(timing.median_s),
        f"{_milliseconds(timing.min_s)}-{_milliseconds(timing.max_s)}" if measured else None,
        round(timing.peak_memory_mb) if measured and timing.peak_memory_mb else None,
        _milliseconds(timing.paper_pi3_s),
        "; ".join(notes),
    )
