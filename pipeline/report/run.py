"""What a report tells of the search itself. The page carries it, so that it can be made again."""

from __future__ import annotations

import json
import re
from html import escape, unescape
from pathlib import Path
from typing import Any, NamedTuple

from ...core import feedback
from ..settings import Settings

_RECORD = '<div hidden data-run="{}"></div>'


class Run(NamedTuple):
    scene_name: str
    #: But for those that follow from the plumes' figures.
    warnings: list[str]
    facts: dict[str, str]
    #: By label: the value as text, and whether that is the default.
    settings: dict[str, tuple[str, bool]]
    #: As a `DetectionLimit`.
    limit: tuple[float, int] | None
    #: By plume number: the wavelengths, the two curves and the score of its `SpectralFit`.
    fits: dict[str, list]

    def markup(self) -> str:
        return _RECORD.format(escape(json.dumps(self._asdict(), separators=(",", ":"), default=str)))


def setting_rows(settings: Settings) -> dict[str, tuple[str, bool]]:
    def text(value: Any) -> str:
        return (
            ("on" if value else "off")
            if isinstance(value, bool)
            else "not set"
            if value is None
            else str(value)
        )

    declared = settings.options()
    return {
        declared[name].label: (text(value), value == declared[name].default)
        for name, value in settings.recorded().items()
    }


def read_run(report: Path, scene_name: str) -> Run:
    """`scene_name` serves if the report is gone."""
    page = report.read_text(encoding="utf-8", errors="replace") if report.is_file() else ""
    try:
        if found := re.search(_RECORD.format('([^"]*)'), page):
            return Run(**json.loads(unescape(found[1])))
    except (ValueError, TypeError):
        pass
    if "PlumeScout report" in page:
        return _from_text(page, scene_name)
    lost = "The search's own report is gone, so its warnings and settings are not known."
    feedback.warn(lost)
    return Run(scene_name, [lost], {}, {}, None, {})


def _from_text(page: str, scene_name: str) -> Run:
    """Of an early report, which shows the same but carries no record."""

    def within(start: str, end: str) -> str:
        return page.partition(start)[2].partition(end)[0]

    def pairs(text: str) -> dict[str, str]:
        return {
            unescape(name): unescape(value)
            for name, value in re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", text)
        }

    warnings = map(unescape, re.findall("(?s)<li>(.*?)</li>", within("<h2>Warnings</h2>", "</section>")))
    chosen, _, usual = within("<h2>Settings</h2>", "</section>").partition("<details>")
    facts = pairs(within("<h2>Scene</h2>", "</section>"))
    return Run(
        unescape(within("<title>", "</title>")).rpartition(": ")[0] or scene_name,
        [each for each in warnings if not each.startswith("The gas explains")],
        {name: value for name, value in facts.items() if not name.startswith(("Rate", "Wind"))},
        {name: (value, part is usual) for part in (chosen, usual) for name, value in pairs(part).items()},
        None,
        {},
    )
