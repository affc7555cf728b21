"""The page that ranks the sources, each with its rate over time."""

from __future__ import annotations

from html import escape

import numpy as np

from ...formats.text.times import time_text
from ...formats.vectors.summary import figure, with_error
from ..report.figures import ticks_between
from ..report.markup import SIMULATED, amount, document, pairs, warning_list
from .job import Sources, notes

_MOST_SOURCES, _MOST_MARKS = 2500, 200
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 950, 22, 150
_STYLE = """\
.error { stroke: var(--accent); stroke-width: 1.5; }
.seen { fill: var(--accent); }
.empty { fill: var(--card); stroke: var(--ink); stroke-width: 1.5; }
.mean { stroke: var(--soft); stroke-dasharray: 5 4; }
"""


def source_page(found: Sources) -> bytes:
    listed = list(found.sources.records(_MOST_SOURCES))
    subject = f"Plumes that start within {found.radius_m:g} m of each other have one source."
    sections = [
        f'<header><p class="brand">PlumeScout sources</p><h1>{found.headline()}</h1>'
        f'<p class="subject">{subject}</p></header>',
        SIMULATED * bool(found.sources.columns["simulated"].any()),
        _tiles(found),
        warning_list(found.warnings),
        _ranking(listed, len(found.sources)),
        *(_card(source, found) for source in listed),
    ]
    return document(found.headline(), sections, _STYLE)


def _span(first: str | None, last: str | None) -> str | None:
    return " to ".join(dict.fromkeys((first[:10], last[:10]))) if first and last else None


def _tiles(found: Sources) -> str:
    table, times = found.sources.columns, found.overpasses.columns["acquired"]
    times = times[np.isfinite(times)]
    tiles = [
        ("Plumes", f"{len(found.plumes):,}"),
        ("Sources seen more than once", f"{np.count_nonzero(table['times_seen'] > 1):,}"),
        ("Period", _span(time_text(times.min()), time_text(times.max())) if len(times) else None),
    ]
    return pairs(tiles, "tiles")


def _persistence(source: dict) -> str | None:
    if source["persistence"] is None:
        return None
    share, low, high = (100 * source[f"persistence{end}"] for end in ("", "_low", "_high"))
    return f"{share:.0f} % ({low:.0f}–{high:.0f})"


def _ranking(listed: list[dict], count: int) -> str:
    if not listed:
        return ""
    columns = {
        "Source": [each["source_id"] for each in listed],
        "When seen (kg/h)": [
            with_error(each["mean_rate_kg_h"], each["mean_rate_sd_kg_h"]) for each in listed
        ],
        "Over time (kg/h)": [figure(each["average_rate_kg_h"]) for each in listed],
        "Plumes": [figure(each["detections"]) for each in listed],
        "Overpasses": [figure(each["overpasses"]) for each in listed],
        "Persistence": [_persistence(each) or "-" for each in listed],
        "Last seen": [(each["last_seen"] or "-")[:10] for each in listed],
        "Notes": [", ".join(each for each in notes(one) if each != "simulated") or "-" for one in listed],
    }
    columns = {name: cells for name, cells in columns.items() if set(cells) != {"-"}}
    rows = []
    for rank, cells in enumerate(zip(*columns.values()), 1):
        name = f'<a class="number" href="#source-{rank}">{rank}</a>'
        rows.append(f"<tr><td>{name}</td>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>")
    remarks = [
        "Ranked by the rate over time, or where that is unknown by the rate when seen; likely ground goes "
        "last. ± is one standard deviation.",
        "Persistence is the share of the overpasses that searched the spot and found a plume, with its 95 % "
        "interval. A leak too small to be seen counts as none."
        if "Persistence" in columns
        else "Plume lists do not tell of empty overpasses, so persistence is unknown.",
        f"The first {len(listed):,} are shown; the layer holds them all." * (count > len(listed)),
    ]
    head = "".join(f"<th>{name}</th>" for name in ("Rank", *columns))
    return (
        f'<section><h2>Sources</h2><div class="table"><table><thead><tr>{head}</tr></thead>'
        f'<tbody>{"".join(rows)}</tbody></table></div><p class="note">{" ".join(remarks)}</p></section>'
    )


def _card(source: dict, found: Sources) -> str:
    rank, facility = source["rank"], source.get("candidate_facility")
    if facility:
        others = f" ({source['other_candidates']} more as near)" * bool(source["other_candidates"])
        facility += f", {source['candidate_distance_m']:,.0f} m away{others}"
    numbers = [
        ("Rate when seen", amount(source["mean_rate_kg_h"], "kg/h", source["mean_rate_sd_kg_h"])),
        ("Rate over time", amount(source["average_rate_kg_h"], "kg/h")),
        ("Persistence", _persistence(source)),
        ("Seen", _span(source["first_seen"], source["last_seen"])),
        ("Place", f"{source['source_lat']:.5f}, {source['source_lon']:.5f}"),
        ("Sensors", source["sensors"]),
        ("Candidate facility", facility),
    ]
    history = found.overpasses.columns
    rows = slice(*np.searchsorted(history["source"], [rank - 1, rank]))
    series = (history[name][rows] for name in ("acquired", "plumes", "rate_kg_h", "rate_sd_kg_h"))
    plot = _plot(np.array(list(series), float), source["mean_rate_kg_h"])
    flags = "".join(f'<span class="flag">{note}</span>' for note in notes(source))
    return (
        f'<article id="source-{rank}"><h3><span class="number">{rank}</span>{source["source_id"]}'
        f"{flags}</h3>{pairs(numbers, 'numbers')}{plot}</article>"
    )


def _plot(series: np.ndarray, mean: float | None) -> str:
    """`series` has a column for each overpass: time, plumes, rate and its error."""
    left_out = f" The last {_MOST_MARKS:,} overpasses are shown." * (series.shape[1] > _MOST_MARKS)
    times, plumes, rates, errors = series[:, -_MOST_MARKS:]
    is_dated = bool(np.isfinite(times).all())
    along = times if is_dated else np.arange(len(times), dtype=float)
    span, top = np.ptp(along), 1.05 * np.nan_to_num(rates + np.nan_to_num(errors)).max() or 1.0
    xs = _LEFT + (_RIGHT - _LEFT) * (0.05 + 0.9 * (along - along.min()) / span if span else along * 0 + 0.5)

    def y_of(rate: float) -> str:
        return f"{_BOTTOM - max(rate, 0) / top * (_BOTTOM - _TOP):.1f}"

    parts = [f'<text x="{_LEFT - 8}" y="10" text-anchor="end">kg/h</text>']
    for tick in ticks_between(0, top) if mean else [0.0]:
        parts.append(f'<path class="grid" d="M{_LEFT} {y_of(tick)}H{_RIGHT}"/>')
        parts.append(f'<text x="{_LEFT - 8}" y="{y_of(tick)}" dy="4" text-anchor="end">{figure(tick)}</text>')
    if mean:
        parts.append(f'<path class="mean" d="M{_LEFT} {y_of(min(mean, top))}H{_RIGHT}"/>')
    labelled = -np.inf
    for x, time, count, rate, error in zip(xs.round(1), times, plumes, rates, errors):
        when = time_text(time)[:16].replace("T", " ") if np.isfinite(time) else "no date"
        if x - labelled > 80:
            labelled, label = x, when[5:] if is_dated and 0 < span < 3 * 86400 else when[:10]
            parts.append(f'<path class="grid" d="M{x} {_TOP}V{_BOTTOM + 10}"/>')
            parts.append(f'<text x="{x}" y="{_BOTTOM + 24}" text-anchor="middle">{label}</text>')
        if not count:
            mark, seen = f'<circle class="empty" cx="{x}" cy="{_BOTTOM}" r="4"/>', "searched, no plume"
        elif np.isnan(rate):
            mark, seen = f'<path class="seen" d="M{x} {_TOP - 14}l5 9h-10z"/>', "a plume without a rate"
        else:
            mark = f'<circle class="seen" cx="{x}" cy="{y_of(rate)}" r="4"/>'
            if error > 0:
                mark += f'<path class="error" d="M{x} {y_of(rate - error)}V{y_of(rate + error)}"/>'
            seen = f"{with_error(rate, error)} kg/h"
        parts.append(f"<g><title>{when}: {escape(seen)}</title>{mark}</g>")
    keys = {
        '<span class="key">● rate ± 1σ</span> ┄ mean': mean is not None,
        '<span class="key">▲ plume without a rate</span>': (np.isnan(rates) & (plumes > 0)).any(),
        "○ searched, no plume": (plumes == 0).any(),
        "Not all scenes have a date, so the axis is not time.": not is_dated,
    }
    return (
        f'<figure><svg class="chart" viewBox="0 0 960 180" role="img" aria-label="Rate over time">'
        f"{''.join(parts)}</svg><figcaption>{' &ensp;'.join(key for key in keys if keys[key])}{left_out}"
        "</figcaption></figure>"
    )
