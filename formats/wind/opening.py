"""Open a wind file by what it holds, whatever its name."""

from __future__ import annotations

from pathlib import Path

from ...core.errors import InputError
from ..sensors.hdf import HDF_SIGNATURE, NETCDF3_SIGNATURES
from .grib import GRIB_SIGNATURE, open_grib
from .netcdf import open_netcdf
from .series import WindFile
from .station import Station

_ZIP_SIGNATURE = b"PK\x03\x04"
#: A bulletin's heading may come before a GRIB message.
_HEAD_BYTES = 128


def open_wind_file(path: str | Path) -> WindFile:
    path = Path(path)
    if not path.is_file():
        cause = "is not a file" if path.exists() else "does not exist"
        raise InputError(f"Wind file (--wind-file) '{path}' {cause}. Check the path.")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(_ZIP_SIGNATURE):
        raise InputError(
            f"{path.name} is a ZIP archive or a workbook. Unpack it and give the file with the wind, "
            "or save the sheet as CSV."
        )
    if head.startswith((HDF_SIGNATURE, *NETCDF3_SIGNATURES)):
        return open_netcdf(path)
    # A table's title may say GRIB too.
    if GRIB_SIGNATURE in head and b"\0" in head:
        return open_grib(path)
    return Station(path)
