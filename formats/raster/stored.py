"""What PlumeScout keeps in a raster's metadata for the next step. docs/inputs.md describes it."""

from __future__ import annotations

import base64
import binascii
import json
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, fields
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from ...core.errors import InputError, PlumeScoutError
from ..geo.grid import Grid, MapLookup
from ..scene import Acquisition
from .limits import check_size

FORMAT_VERSION = 1
#: The GDAL domain of the bulky lookup: QGIS does not list it, and clipping does not copy it.
LOOKUP_DOMAIN = "PLUMESCOUT"
LOOKUP_KEY = "plumescout lookup"

#: Bands of a cube that hold no radiance.
DETECTOR_BAND = "PlumeScout detector column"
FLAG_BAND = "PlumeScout provider flags"
FLAG_BITS = {"cloud": 1, "water": 2, "saturated": 4}

_PREFIX = "plumescout "
_ENVI_LINE = 100


def to_items(**facts: Any) -> dict[str, str]:
    """Metadata items for the facts that are known: text as it is, the rest as JSON."""
    items = {"plumescout format": str(FORMAT_VERSION)}
    for name, value in facts.items():
        if isinstance(value, Acquisition):
            value = {key: each for key, each in asdict(value).items() if each is not None}
        if value:
            text = (
                value
                if isinstance(value, str)
                else json.dumps(value, separators=(",", ":"), default=_as_json)
            )
            items[_PREFIX + name] = text
    return items


def _as_json(value: object) -> object:
    return value.tolist() if isinstance(value, (np.ndarray, np.generic)) else str(value)


def for_envi(text: str) -> str | list[str]:
    """Percent-encode what a header cannot hold, and cut it into lines."""
    encoded = quote(text, safe='"[]:/+')
    return encoded if len(encoded) <= _ENVI_LINE else re.findall(f".{{1,{_ENVI_LINE}}}", encoded)


class Stored:
    """Our items in a raster's metadata. Empty for a raster from another program."""

    def __init__(self, items: Mapping[str, str], name: str, *, encoded: bool) -> None:
        self._name, self._encoded = name, encoded
        self._items = {key[len(_PREFIX) :]: value for key, value in items.items() if key.startswith(_PREFIX)}
        version = self.text("format")
        if version not in (None, str(FORMAT_VERSION)):
            raise InputError(
                f"{name} was written by a newer PlumeScout (metadata format {version!s:.20}; this one reads "
                f"{FORMAT_VERSION}). Update PlumeScout."
            )

    def __contains__(self, key: str) -> bool:
        return key in self._items

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn a failure to make sense of the items into a message."""
        try:
            yield
        except PlumeScoutError:
            raise
        except (ValueError, TypeError, LookupError, RecursionError, binascii.Error, zlib.error) as error:
            raise InputError(
                f"The PlumeScout metadata of {self._name} is damaged. Make the file again."
            ) from error

    def text(self, key: str) -> str | None:
        value = self._items.get(key)
        return unquote(re.sub(r"[\s,{}]", "", value)) if value and self._encoded else value

    def record(self, key: str) -> dict:
        with self.reading():
            return {**json.loads(self.text(key) or "{}")}

    def acquisition(self) -> Acquisition:
        record = self.record("acquisition")
        known = {
            each.name: record[each.name] for each in fields(Acquisition) if record.get(each.name) is not None
        }
        with self.reading():
            kinds = {"sensor": str, "time": str, "sun_normalised": bool, "simulated": bool}
            return Acquisition(**{name: kinds.get(name, float)(value) for name, value in known.items()})

    def lookup(self, swath: Grid) -> MapLookup | None:
        """The stored way onto the map, unless the swath has been clipped since."""
        record = self.record("lookup")
        with self.reading():
            if not record or tuple(record["swath"]) != swath.shape:
                return None
            grid = Grid(**{**record["grid"], "transform": tuple(map(float, record["grid"]["transform"]))})
            check_size(self._name, 1, *grid.shape)
            packed = zlib.decompressobj().decompress(
                base64.b64decode(record["steps"]), 4 * grid.rows * grid.cols
            )
            source = np.cumsum(np.frombuffer(packed, "<i4"), dtype=np.int32).reshape(grid.shape)
            if source.max() >= swath.rows * swath.cols or source.min() < -1:
                raise ValueError("a cell points outside the swath")
        return MapLookup(grid, source)


def lookup_record(lookup: MapLookup, swath: Grid) -> dict:
    """Neighbouring cells show neighbouring pixels, so the steps between them compress well."""
    steps = np.diff(lookup.source.reshape(-1), prepend=np.int32(0)).astype("<i4", copy=False)
    packed = base64.b64encode(zlib.compress(steps.tobytes())).decode()
    return {"swath": swath.shape, "grid": asdict(lookup.grid), "steps": packed}
