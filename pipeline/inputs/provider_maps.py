"""A finished methane map as the input of a search: how to know one, and the files that lie beside it."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core import feedback
from ...core.errors import InputError, PlumeScoutError
from ...formats.layer import PPM_M, Layer
from ...formats.layer_source import source_file
from ...formats.opening import open_raster
from ...formats.raster.hints import layer_units
from ...formats.raster.layer_io import read_layer
from ...formats.raster.scene import stored_in
from ...formats.sensors import emit_files, first_bytes
from ...formats.sensors.hdf import HDF_SIGNATURE
from .maps import read_product
from .units import is_amount

# JPL's maps do not always say their unit, but their names tell.
_EMIT_NAME = re.compile(r"emit_l2b_ch4(enh|plm)_")
_AVIRIS_NAME = re.compile(r"(ang|av\d|f)\d{6,8}t\w*?_(ch4|cmf|ch4mf)(_|\.|$)(?!.*(unc|sns|sens))")
_NOT_THE_MAP = re.compile(r"emit_l2b_(?!ch4(enh|plm)_)|^(ang|av\d)\d{8}t.*_(unc|sns|sens|co2)")
_MOST_BANDS, _COLOURS = 6, 3
# Below this, dividing by EMIT's sensitivity gives nothing but noise.
_LEAST_SENSITIVITY = 0.05


class MapFile(NamedTuple):
    source: str | Path
    #: From 1.
    band: int
    #: Whether the file says that it holds methane. If not, it may as well be a part of a scene.
    is_declared: bool
    has_colours: bool = False

    @property
    def path(self) -> Path:
        return source_file(self.source)


class MapPlanes(NamedTuple):
    """The planes are (rows, cols), on the product's grid."""

    product: Layer
    #: In the product's units.
    noise: np.ndarray | None
    sensitivity: np.ndarray | None
    companions: list[Path]


def map_file(source: str | Path, band: int | None = None) -> MapFile | None:
    """None if it cannot be a methane map, or cannot be opened: the readers of scenes then say why."""
    name = source_file(source).name.lower()
    if _NOT_THE_MAP.search(name):
        return None
    with suppress(PlumeScoutError), feedback.muted(), open_raster(source) as raster:
        stored, count = stored_in(raster), raster.count
        if count > _MOST_BANDS or stored.text("kind") in ("radiance", "noise", "mask", "probability"):
            return None
        amounts = [at + 1 for at in range(count) if is_amount(layer_units(raster, at))]
        if count == _COLOURS + 1 and (len(amounts) == count or _AVIRIS_NAME.match(name)):
            amounts = [count]
        elif count == 1 and (stored.text("units") == PPM_M or _is_named_so(name)):
            amounts = [1]
        if chosen := band or next(iter(amounts), None):
            return MapFile(source, chosen, True, chosen == _COLOURS + 1)
        # Bytes are a mask or a photo.
        if count in (1, _COLOURS + 1) and raster.dtype != np.uint8:
            return MapFile(source, count, False, count > 1)
    return None


def declared_map(source: str | Path, band: int | None = None) -> MapFile | None:
    """Without opening a sensor's container as a raster, which is slow."""
    path = source_file(source)
    if path.is_dir() or first_bytes(path).startswith(HDF_SIGNATURE):
        return None
    found = map_file(source, band)
    return found if found and found.is_declared else None


def _is_named_so(name: str) -> bool:
    return bool(_EMIT_NAME.search(name) or _AVIRIS_NAME.match(name) or Path(name).stem == "mag1c")


def read_map(file: MapFile) -> MapPlanes:
    product = read_product(file.source, band=file.band)
    if product.info.units is None and _is_named_so(file.path.name.lower()):
        product = replace(product, info=replace(product.info, units=PPM_M))
    paths = companions(file.path)
    beside = {role: layer for role, path in paths.items() if (layer := _companion(path, product))}
    noise, sensitivity = (
        beside[role].values if role in beside else None for role in ("noise", "sensitivity")
    )
    if sensitivity is not None:
        sensitivity = np.where(sensitivity >= _LEAST_SENSITIVITY, sensitivity, np.float32(np.nan))
    return MapPlanes(product, noise, sensitivity, [paths[role] for role in beside])


def companions(path: Path) -> dict[str, Path]:
    """The files that may hold a map's "noise" and "sensitivity"."""
    own = emit_files.granule_of(path.name)
    if own and own.kind == "ch4enh":
        kinds = {"noise": "ch4uncert", "sensitivity": "ch4sens"}
        return {
            role: found[0] for role, kind in kinds.items() if (found := emit_files.companions(path, kind))
        }
    noise = path.with_stem("noise")
    return {"noise": noise} if path.stem in ("enhancement", "retrieval") and noise.is_file() else {}


def _companion(path: Path, product: Layer) -> Layer | None:
    layer = read_layer(path)
    if layer.info.provenance != product.info.provenance or (path.stem == "noise" and not layer.info.kind):
        return None
    if not layer.grid.overlays(product.grid):
        raise InputError(
            f"{path.name} does not lie on the pixels of the map beside it. Clip both alike, or move it away."
        )
    return layer


def read_colours(file: MapFile) -> np.ndarray | None:
    """(3, rows, cols): the red, green and blue that JPL's AVIRIS maps begin with."""
    if not file.has_colours:
        return None
    with open_raster(file.source) as raster:
        return raster.read(list(range(_COLOURS)))
