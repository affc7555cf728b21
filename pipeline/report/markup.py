"""What our pages share. Each is one HTML file that needs no network and runs no script."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from ... import __version__
from ...formats.vectors.summary import with_error

SIMULATED = '<p class="simulated"><b>Simulated data.</b> This is not a record of real emissions.</p>'
_STYLE = Path(__file__).resolve().parents[2] / "resources" / "report.css"


def document(title: str, sections: Iterable[str], more_style: str = "") -> bytes:
    """`title` is text, and `sections` are HTML."""
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n"
        f"<style>\n{_STYLE.read_text(encoding='utf-8')}{more_style}</style></head>\n<body><main>\n"
        + "\n".join(filter(None, sections))
        + f"\n<footer>Made by PlumeScout {escape(__version__)}.</footer>\n</main></body></html>\n"
    )
    return page.encode("utf-8", "replace")


def pairs(named: Iterable[tuple[str, str | None]], style: str) -> str:
    """A list of names and values as text, without the values that are unknown."""
    known = ((name, str(value)) for name, value in named if value is not None)
    items = "".join(f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in known)
    return f'<dl class="{style}">{items}</dl>'


def amount(value: float | None, units: str, sd: float | None = None) -> str | None:
    return None if value is None else f"{with_error(value, sd)} {units}"


def warning_list(warnings: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
    return items and f'<section class="warnings"><h2>Warnings</h2><ul>{items}</ul></section>'
