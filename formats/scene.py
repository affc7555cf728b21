"""The one view of a radiance cube that every reader gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .geo.grid import Grid, MapLookup

ALL = slice(None)


@dataclass(frozen=True)
class Acquisition:
    """What is known of how a scene was taken. It passes on to every raster made from the scene."""

    #: A name in `core.sensors`, or None if unknown.
    sensor: str | None = None
    #: Multiplies the values that `Scene.read` gives into µW/cm²/sr/nm. None for counts or unknown units.
    radiance_scale: float | None = None
    #: The values are also multiplied by π·d²/cos(sun zenith), as STARCOP's are.
    sun_normalised: bool = False
    sun_zenith_deg: float | None = None
    view_zenith_deg: float | None = None
    earth_sun_au: float | None = None
    #: ISO 8601, UTC.
    time: str | None = None
    simulated: bool = False
    #: Above the ground. A satellite needs none, as its sensor says that it is in orbit.
    sensor_height_km: float | None = None


@dataclass(frozen=True, eq=False)
class Bands:
    """A scene's bands in file order, which need not ascend. Each array is (bands,)."""

    centres_nm: np.ndarray
    fwhm_nm: np.ndarray
    good: np.ndarray

    def __len__(self) -> int:
        return len(self.centres_nm)


class Detectors(NamedTuple):
    """Which detector saw each pixel of a map-projected cube. Both arrays are (rows, cols)."""

    #: int16, from 0; -1 outside the swath.
    column: np.ndarray
    #: True where the pixel is a copy of another one, put there to fill a gap in the map.
    is_copy: np.ndarray


class Scene(ABC):
    """A radiance cube, opened without reading its pixels. Not safe to read from two threads at once."""

    path: Path
    #: Shown by `info`, such as "ENVI (BIL)" or "EMIT L1B".
    format_name: str
    #: The grid that `read` addresses. A swath in sensor geometry has no transform.
    grid: Grid
    bands: Bands
    acquisition: Acquisition = Acquisition()
    #: What made this cube, if PlumeScout did, as in `LayerInfo.provenance`.
    provenance: dict | None = None
    #: True for the output of a band selector: a filter then uses all its methane bands.
    bands_preselected: bool = False

    @abstractmethod
    def read(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        """Read a window of the chosen bands, and no other band.

        Returns (len(bands), rows, cols) float32 in the order asked for, gains and offsets applied, NaN
        for no-data. It may be a transposed view that keeps the file's interleave. Reading a few rows at
        a time from top to bottom must be about as fast as reading all at once.
        """

    @property
    def in_sensor_geometry(self) -> bool:
        """Whether an image column is a detector column."""
        return self.grid.transform is None

    def detectors(self) -> Detectors | None:
        """The detectors of a map-projected cube, or None if they are unknown or not needed."""
        return None

    def detector_centres_nm(self) -> np.ndarray | None:
        """The provider's band centres for each detector column, as (detectors, bands), or None."""
        return None

    def map_lookup(self) -> MapLookup | None:
        """How a swath lands on the map, or None if it is there already or has no geolocation."""
        return None

    def provider_mask(self, kind: str) -> np.ndarray | None:
        """The provider's "cloud", "water" or "saturated" flags as (rows, cols) bool, or None."""
        return None

    def close(self) -> None:  # noqa: B027 - only readers that hold a file need it
        """Release the files."""

    def __enter__(self) -> Scene:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
