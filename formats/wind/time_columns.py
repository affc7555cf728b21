"""The times of a table's rows, with the zone and the order of day and month that its titles or cells tell."""

from __future__ import annotations

import re
from datetime import timezone, tzinfo

from ...core import feedback
from ...core.errors import InputError
from ..text.table import Column, Row, Table
from ..text.times import Stamp, read_stamp, read_zone

_TIME_TITLE = re.compile(
    r"(?:local|utc|gmt)?[\s_]*"
    r"(date[\s_/&]*(?:and )?time|time[\s_]*stamp|valid(?:_time)?|time|date|(?=utc$))(.*)",
    re.IGNORECASE,
)
_TITLE_FORMAT = re.compile(r"\b[ymd]{1,4}([-/.][ymd]{1,4}){2}\b|\bhh?(:?mm)(:?ss)?\b", re.IGNORECASE)


class TimeColumns:
    """One column with date and time, or one for each. The title may state the zone and the date's order."""

    def __init__(self, table: Table) -> None:
        self._table = table
        found: dict[str, list[tuple[Column, str]]] = {"date": [], "time": [], "both": []}
        for at, title in enumerate(table.titles):
            parts = _TIME_TITLE.fullmatch(title)
            if parts and not re.match(r"[\s_]*(zone|step)|[a-z]{4}", parts[2].lower().replace("local", "")):
                kind = parts[1].lower() if parts[1].lower() in found else "both"
                found[kind].append((Column(at, title), parts[2]))
        # Of a local time and one in UTC, the latter is the safer.
        best = {
            kind: sorted(each, key=lambda one: not _says_utc(one[0].title))[:1]
            for kind, each in found.items()
        }
        chosen = best["both"] or best["date"] + best["time"]
        if not chosen:
            raise InputError(
                f"The wind file '{table.path}' has no column for the time among: {', '.join(table.titles)}. "
                "Name it 'time (UTC)', with its own zone."
            )
        self._columns = [column for column, _ in chosen]
        self._title = " ".join(column.title for column in self._columns)
        notes = [_TITLE_FORMAT.sub("", note).strip("()[]_, ") for _, note in chosen]
        self._zone_text = next(filter(None, notes[::-1]), "UTC" if _says_utc(self._title) else "")
        self._zone_column = table.column(("time zone", "tz", "zone"))

    def text(self, row: Row) -> str:
        cells = [self._table.text(row, column) for column in self._columns]
        is_whole = len(cells) > 1 and re.search(r"\d[-/.]\w+[-/.]\d|^\d{8}", cells[-1])
        return cells[-1] if is_whole else " ".join(cells)

    def read(self, row: Row) -> Stamp:
        text = f"{self.text(row)} {self._table.text(row, self._zone_column)}".strip()
        stamp = read_stamp(text)
        if stamp is None:
            raise InputError(
                f"{self._table.where(row.line)} has the time '{text[:60]}', which is not understood. "
                "Write it as 2024-06-01 18:30, and a zone as UTC, +02:00 or Europe/Berlin."
            )
        return stamp

    def seconds(self, rows: list[tuple[int, Stamp]]) -> list[float]:
        name = self._table.path.name
        if not any(stamp.has_clock for _, stamp in rows):
            raise InputError(f"{name} has dates but no time of day. Give winds for each hour or oftener.")
        order = self._order(rows)
        zone = self._zone() if any(stamp.zone is None for _, stamp in rows) else None
        moments = [(stamp[order], stamp.zone or zone) for _, stamp in rows]
        return [moment.replace(tzinfo=own).timestamp() for moment, own in moments]  # type: ignore[union-attr]

    def _order(self, rows: list[tuple[int, Stamp]]) -> int:
        """0 if the day comes first, 1 if the month does."""
        stated = re.search(r"\b(?:(dd?)[-/.]mm?|mm?[-/.]dd?)[-/.]yy", self._title.lower())
        allowed = [0 if stated[1] else 1] if stated else [0, 1]
        possible = [order for order in allowed if all(stamp[order] for _, stamp in rows)]
        unclear = next((line for line, stamp in rows if stamp.day_first != stamp.month_first), None)
        if len(possible) == 1 or unclear is None:
            return possible[0]
        cause = "could have the day or the month first" if possible else "mix the order of day and month"
        raise InputError(
            f"{self._table.where(unclear)} starts dates that {cause}. Write them as 2024-06-01, or put their "
            "order in the title, as in 'time (dd/mm/yyyy, UTC)'."
        )

    def _zone(self) -> tzinfo:
        name = self._table.path.name
        zone = read_zone(self._zone_text)
        if zone is None and (self._zone_text or "local" in self._title.lower()):
            raise InputError(
                f"The time zone of '{self._title}' in {name} is not clear. Name it in the title, as in "
                "'time (UTC)', 'time (UTC-6)' or 'time (America/Denver)'."
            )
        if zone is None:
            feedback.warn(
                f"The times in {name} state no zone and are taken as UTC. Say so in the title, as in "
                "'time (UTC)', or 'time (UTC-6)' for a local time."
            )
        return zone or timezone.utc


def _says_utc(title: str) -> bool:
    return bool(re.search(r"utc|gmt", title.lower()))
