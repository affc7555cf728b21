"""The manual that comes with the plugin, as pages for a browser."""

from __future__ import annotations

import html
import re
import shutil
from functools import cache
from pathlib import Path

from qgis.core import QgsProcessingUtils
from qgis.PyQt.QtGui import QTextDocument

from .project import desktop
from .resources import ROOT

_DOCS = ROOT / "docs"
_HEAD = """<!DOCTYPE html><meta charset="utf-8"><title>PlumeScout</title><style>
body { font: 16px/1.5 sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; } td { border: 1px solid #ccc; padding: 0.3em 0.5em; }
td p { margin: 0; } span[style*=monospace] { white-space: pre-wrap; } img { max-width: 100%; }
</style>"""


def manual_url(page: str, anchor: str = "") -> str:
    """Empty if the manual is not installed. With no window to open it from, the page's source."""
    source = _DOCS / f"{page}.md"
    if not source.is_file():
        return ""
    if desktop() is None:
        return source.as_uri()
    return (_rendered() / f"{page}.html").as_uri() + f"#{anchor}" * bool(anchor)


@cache
def _rendered() -> Path:
    folder = Path(QgsProcessingUtils.tempFolder()) / "plumescout-manual"
    shutil.copytree(_DOCS, folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    for source in _DOCS.glob("*.md"):
        (folder / f"{source.stem}.html").write_text(_page(source.read_text("utf-8")), "utf-8")
    return folder


def _page(markdown: str) -> str:
    document = QTextDocument()
    document.setMarkdown(markdown)
    body = document.toHtml().partition("<body")[2].partition(">")[2]
    # Qt's own spacing is for its text boxes.
    body = re.sub(r"<(p|h\d|pre|li|ul|ol|table|td)\b[^>]*>", r"<\1>", body)
    body = re.sub(r'(href="[\w-]+)\.md\b', r"\1.html", body)
    return _HEAD + re.sub(r"<(h\d)>(.*?)</\1>", _anchored, body)


def _anchored(heading: re.Match) -> str:
    title = html.unescape(re.sub("<[^>]*>", "", heading[2]))
    anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
    return f'<{heading[1]} id="{anchor}">{html.escape(title)}</{heading[1]}>'
