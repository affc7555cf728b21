"""The record of how an output was made."""

from __future__ import annotations

from typing import Any

from .. import __version__
from .settings import Settings


def provenance(method: str, settings: Settings, source: dict | None = None, **facts: Any) -> dict:
    """A JSON-ready record. `source` is the input's own record, so a chain can be traced to its start."""
    record = {"version": __version__, "method": method, "parameters": settings.recorded(), **facts}
    return {**record, "source": source} if source else record
