"""GDAL, loaded where it is used, with its failures turned into ours.

Nothing here changes process-wide state, and all of it works whether or not the host program has
turned GDAL's exceptions on.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..core.errors import DependencyError, InputError, require
from ..core.feedback import warn
from .geo.crs import epsg_of_wkt
from .geo.grid import Grid

DAMAGED = "Check that the file is complete, or download it again."
_INSTALL = (
    "Install GDAL's Python bindings (Debian: sudo apt install python3-gdal), or use ENVI files (.img), "
    "which need no GDAL."
)


def load_gdal(purpose: str, module: str = "gdal") -> Any:
    """`osgeo.gdal` (or "osr", "ogr"). `purpose` opens the error, as in "Writing a GeoTIFF"."""
    return require(f"osgeo.{module}", purpose, _INSTALL)


def has_gdal() -> bool:
    try:
        load_gdal("This")
    except DependencyError:
        return False
    return True


@contextmanager
def gdal_messages() -> Iterator[list[str]]:
    """Keep GDAL quiet in this thread, and collect its failures. One that GDAL raises ends the block."""
    gdal = load_gdal("Reading this format")
    failures: list[str] = []

    def collect(level: int, _number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    gdal.PushErrorHandler(collect)
    try:
        yield failures
    except RuntimeError as error:
        failures.append(str(error))
    finally:
        gdal.PopErrorHandler()
        gdal.ErrorReset()


@contextmanager
def gdal_errors(action: str, remedy: str = DAMAGED) -> Iterator[None]:
    """Raise `InputError("<action> (<GDAL's reason>). <remedy>")` if GDAL fails in the block."""
    failures: list[str] = []
    try:
        with gdal_messages() as failures:
            yield
    except (AttributeError, TypeError):
        # Without exceptions a failed call returns None, and the block trips over that.
        if not failures:
            raise
    if failures:
        raise InputError(f"{action} ({_one_line(failures[0])}). {remedy}")


def _one_line(message: str) -> str:
    return " ".join(str(message).split()).rstrip(".")[:300]


def open_dataset(source: str | Path, *, multidimensional: bool = False) -> Any:
    """Open a raster read-only, through the classic or the multidimensional API."""
    name = Path(source).name
    gdal = load_gdal(f"Reading {name}")
    kind = gdal.OF_MULTIDIM_RASTER if multidimensional else gdal.OF_RASTER
    dataset = None
    with gdal_messages() as failures:
        dataset = gdal.OpenEx(str(source), kind | gdal.OF_READONLY | gdal.OF_VERBOSE_ERROR)
    if dataset is None:
        reason = _one_line(failures[0]) if failures else "unknown format"
        raise InputError(
            f"Cannot open {name} as a raster ({reason}). Check that the file is complete, and that ENVI "
            "data has its .hdr file beside it."
        )
    return dataset


def close_dataset(dataset: Any) -> None:
    """Close now, where a failure can be caught, rather than when the last reference goes."""
    if hasattr(dataset, "Close"):
        try:
            dataset.Close()
        finally:
            # When Close raises, GDAL 3.10 still thinks it owns the freed dataset, and crashes later.
            if dataset.this is not None:
                dataset.thisown, dataset.this = False, None
    elif dataset is not None:
        # Before GDAL 3.8 only the destructor closes. It gives up ownership, so it does not run twice.
        type(dataset).__swig_destroy__(dataset)


def dataset_grid(dataset: Any) -> Grid:
    """The grid of an open classic dataset."""
    shape = dataset.RasterYSize, dataset.RasterXSize
    transform = dataset.GetGeoTransform(can_return_null=True)
    wkt, epsg = describe_crs(dataset.GetSpatialRef())
    if transform is None or tuple(transform) == (0, 1, 0, 0, 0, 1):
        if dataset.GetGCPCount() or dataset.GetMetadata("RPC"):
            warn(
                f"{Path(dataset.GetDescription()).name} is located by control points or RPCs, which the "
                "outputs do not keep. Warp it with nearest-neighbour resampling to get results on the map."
            )
        return Grid(*shape)
    area = transform[1] * transform[5] - transform[2] * transform[4]
    if not (all(map(math.isfinite, transform)) and area):
        raise InputError(
            f"{Path(dataset.GetDescription()).name} has pixels of no size on the map. "
            "Mend or remove its georeferencing."
        )
    return Grid(*shape, tuple(transform), wkt, epsg)


def describe_crs(reference: Any) -> tuple[str | None, int | None]:
    """The WKT and EPSG code of an `osr.SpatialReference`; None for what is not on the Earth."""
    if reference is None or reference.IsLocal():
        return None, None
    wkt = None
    with gdal_messages():
        wkt = reference.ExportToWkt()
    wkt = wkt or reference.ExportToWkt(["FORMAT=WKT2_2018"])
    return wkt, epsg_of_wkt(wkt)


def spatial_reference(grid: Grid) -> Any:
    """A grid's CRS as an `osr.SpatialReference` in x, y order, or None if it has none."""
    if not grid.has_crs:
        return None
    osr = load_gdal("Reading a coordinate system", "osr")
    reference = osr.SpatialReference()
    with gdal_errors("Cannot read the coordinate system", "Assign the raster a valid CRS."):
        if grid.epsg:
            reference.ImportFromEPSG(grid.epsg)
        else:
            reference.ImportFromWkt(grid.crs_wkt)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference
