"""Command-line flags made from the jobs' settings."""

from __future__ import annotations

import argparse
import re
from typing import Any

from ..pipeline.settings import Option, Settings

_PLACEHOLDERS = {"int": "N", "float": "X", "file": "FILE", "raster": "RASTER", "scene": "SCENE"}
_PLACEHOLDERS |= {"polygons": "VECTOR", "extent": "EXTENT"}


def add_settings(parser: argparse.ArgumentParser, settings: type[Settings]) -> None:
    """Add a flag per setting; `settings.from_mapping(vars(arguments))` reads them back."""
    # Before Python 3.14, a value such as -104.1,32,-104,32.1 would be taken for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    advanced = parser.add_argument_group("advanced options")
    for declared in settings.options().values():
        (advanced if declared.advanced else parser).add_argument(declared.flag, **_keywords(declared))


def _keywords(declared: Option) -> dict[str, Any]:
    default = (
        {True: "on", False: "off"}[declared.default]
        if declared.kind == "bool" and (declared.default is not None)
        else declared.default
    )
    text = declared.help if default is None else f"{declared.help} Default: {default}."
    # Leaving out what was not typed keeps the defaults in one place, the settings class.
    keywords: dict[str, Any] = {"default": argparse.SUPPRESS, "help": text.replace("%", "%%")}
    if declared.kind == "bool":
        return {**keywords, "action": argparse.BooleanOptionalAction}
    if declared.choices:
        return {**keywords, "choices": declared.choices}
    convert = {"int": int, "float": float}.get(declared.kind, str)
    return {**keywords, "type": convert, "metavar": _PLACEHOLDERS.get(declared.kind, "TEXT")}
