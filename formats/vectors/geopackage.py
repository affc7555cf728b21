"""One layer of a GeoPackage that may hold a user's other work, and be open in QGIS.

The file is only ever touched through GDAL: closing a handle of our own would drop SQLite's locks.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ..edits import kept_name, warn_of_kept
from ..gdal_support import close_dataset, gdal_errors, gdal_messages, load_gdal
from ..outputs import staged
from .records import Field

#: Creates the layer of the given name in a dataset, fills it and returns it.
Fill = Callable[[Any, str], Any]

_CHECKSUM = "PLUMESCOUT_CHECKSUM"
_BUSY = "Check the free disk space, and save or stop any editing of the file in other programs."


def check_geopackage(path: Path, name: str) -> None:
    """Fail if the layer `name` could not be written to `path`."""
    if not _is_geopackage(path):
        return
    with _opened(path, f"Cannot open {path}", "If it is damaged or in use, give another name.") as dataset:
        kind = _tables(dataset).get(name.lower())
        if kind and (kind != "table" or _layer_index(dataset, name) is None):
            raise InputError(
                f"{path.name} has a view or a raster named '{name}'. Rename it, or give another file."
            )


def has_other_layers(path: Path, name: str) -> bool:
    if not _is_geopackage(path):
        return False
    with _opened(path, f"Cannot read {path.name}", _BUSY) as dataset:
        count = dataset.GetLayerCount()
        return count > 1 or (count == 1 and _layer_index(dataset, name) is None) or _is_edited(dataset, name)


def write_layer(path: Path, name: str, fill: Fill, is_sealed: bool = True) -> None:
    """A layer of that name is replaced if it is as we wrote it, and else renamed.

    Unless the new one `is_sealed`, it will count as edited.
    """

    def make(dataset: Any, name: str) -> None:
        layer = fill(dataset, name)
        if is_sealed:
            layer.SetMetadataItem(_CHECKSUM, _checksum(dataset, layer))

    with staged() as outputs:
        if _is_geopackage(path):
            outputs.update(path, lambda: _replace_layer(path, name, make))
            return
        outputs.guard(path, lambda other: other.stat().st_size == 0)
        with gdal_errors(f"Cannot write {path.name}", "Check the free disk space."):
            driver = load_gdal("Writing a GeoPackage").GetDriverByName("GPKG")
            dataset = driver.Create(str(outputs.stage(path)), 0, 0, 0, 0)
            try:
                dataset.StartTransaction()
                make(dataset, name)
                dataset.CommitTransaction()
            finally:
                close_dataset(dataset)


def _is_geopackage(path: Path) -> bool:
    gdal = load_gdal("Writing a GeoPackage")
    with gdal_messages():
        return path.is_file() and gdal.IdentifyDriverEx(str(path), allowed_drivers=["GPKG"]) is not None
    return False


@contextmanager
def _opened(path: Path, failure: str, remedy: str) -> Iterator[Any]:
    gdal = load_gdal("Writing a GeoPackage")
    load_gdal("Writing a GeoPackage", "ogr")
    with gdal_errors(failure, remedy):
        # Only for update does GDAL open one that has no vector layer yet.
        flags = gdal.OF_VECTOR | gdal.OF_UPDATE | gdal.OF_VERBOSE_ERROR
        dataset = gdal.OpenEx(str(path), flags, ["GPKG"])
        try:
            yield dataset
        finally:
            close_dataset(dataset)


def _replace_layer(path: Path, name: str, fill: Fill) -> None:
    kept, failure = None, f"Cannot write {path.name}"
    with _opened(path, failure, _BUSY) as dataset:
        dataset.StartTransaction()
        try:
            # GDAL may only report a failure, which must stop the commit.
            with gdal_errors(failure, _BUSY):
                if _is_edited(dataset, name):
                    kept = kept_name(name, lambda each: each.lower() in _tables(dataset))
                    old = dataset.GetLayer(_layer_index(dataset, name)).GetName()
                    dataset.ExecuteSQL(f"ALTER TABLE {_quoted(old)} RENAME TO {_quoted(kept)}")
                elif (index := _layer_index(dataset, name)) is not None:
                    dataset.DeleteLayer(index)
            with gdal_errors(failure, _BUSY):
                fill(dataset, name)
        except BaseException:
            with suppress(RuntimeError):
                dataset.RollbackTransaction()
            raise
        dataset.CommitTransaction()
    if kept:
        warn_of_kept(f"The layer '{name}' of {path}", f"'{kept}'")


def declare(
    layer: Any, fields: Iterable[Field], version: int, provenance: dict, users_own: Container[Field] = ()
) -> None:
    """Give a new layer its fields and our metadata. Whole numbers that are the user's own get 64 bits."""
    ogr = load_gdal("Writing a GeoPackage", "ogr")
    layer.SetMetadataItem("PLUMESCOUT_FORMAT", str(version))
    layer.SetMetadataItem("PLUMESCOUT_PROVENANCE", json.dumps(provenance))
    types = {float: ogr.OFTReal, str: ogr.OFTString, datetime: ogr.OFTDateTime}
    for field in fields:
        name, kind, alias = field
        whole = ogr.OFTInteger64 if kind is int and field in users_own else ogr.OFTInteger
        definition = ogr.FieldDefn(name, types.get(kind, whole))
        definition.SetSubType(ogr.OFSTBoolean if kind is bool else ogr.OFSTNone)
        definition.SetAlternativeName(alias)
        layer.CreateField(definition)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _tables(dataset: Any) -> dict[str, str]:
    """The kind of each thing in the database, by its name in lower case."""
    rows = dataset.ExecuteSQL("SELECT name, type FROM sqlite_master")
    try:
        return {row.GetField(0).lower(): row.GetField(1) for row in rows}
    finally:
        dataset.ReleaseResultSet(rows)


def _layer_index(dataset: Any, name: str) -> int | None:
    names = [dataset.GetLayer(index).GetName().lower() for index in range(dataset.GetLayerCount())]
    return names.index(name.lower()) if name.lower() in names else None


def _is_edited(dataset: Any, name: str) -> bool:
    index = _layer_index(dataset, name)
    if index is None:
        return False
    layer = dataset.GetLayer(index)
    stored = layer.GetMetadataItem(_CHECKSUM)
    return not stored or stored != _checksum(dataset, layer)


def _checksum(dataset: Any, layer: Any) -> str:
    """SQLite spells out each row, which is many times quicker than asking GDAL for each value."""
    names = [field.GetName() for field in layer.schema]
    digest = hashlib.sha256(ascii(names).encode())
    columns = filter(None, [*names, layer.GetGeometryColumn()])
    row = " || ',' || ".join(f"quote({_quoted(name)})" for name in columns) or "''"
    # Names cannot be bound as parameters, and each is quoted.
    query = f"SELECT hex({row}) FROM {_quoted(layer.GetName())} ORDER BY rowid"  # nosec B608
    rows = dataset.ExecuteSQL(query)
    try:
        for each in rows:
            digest.update(each.GetFieldAsString(0).encode())
    finally:
        dataset.ReleaseResultSet(rows)
    return digest.hexdigest()
