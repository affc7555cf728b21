"""Text files as editors and spreadsheets save them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from ...core.errors import InputError

MAX_TEXT_BYTES = 64 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, what: str) -> bytes:
    """The content of a small file. `what` names it in errors, as in "band table"."""
    if not path.is_file():
        raise InputError(
            f"The {what} {path} {'is not a file' if path.exists() else 'does not exist'}. Check the path."
        )
    try:
        with path.open("rb") as file:
            content = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the {what} {path} ({error.strerror}). Check its permissions."
        ) from error
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(
            f"{path.name} is over {MAX_TEXT_BYTES >> 20} MB, too large for a {what}. Choose the right file."
        )
    if not content.strip():
        raise InputError(f"The {what} {path.name} is empty. Save or download it again.")
    return content


def read_text(path: Path, what: str) -> str:
    text = decode(read_bytes(path, what))
    if "\0" in text:
        raise InputError(f"The {what} {path.name} is not a text file. Save it as plain text or CSV.")
    return text


def decode(content: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or a Western code page, with every line end as "\\n"."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:200]
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:
        # Only digits and ASCII keys carry meaning, so the wrong code page cannot change a result.
        text = content.decode("cp1252", "replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    return re.sub("\r+\n?", "\n", text)
