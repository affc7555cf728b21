"""Rational polynomial coefficients (RPCs), evaluated by GDAL on level ground."""

from __future__ import annotations

import numpy as np

from ...core.errors import InputError
from ..gdal_support import gdal_errors, load_gdal
from ..geo.geolocation import Positions

# The model is so smooth that a coarse mesh, interpolated, is right to a hundredth of a pixel.
_MESH_NODES = 33


class Rpc:
    """`terms` is GDAL's RPC metadata. Rows and columns count from 0 at the first pixel's centre."""

    def __init__(self, terms: dict[str, str], height_m: float) -> None:
        gdal = load_gdal("Locating a scene by its RPCs")
        self._height_m = height_m
        with gdal_errors("Cannot use the product's RPCs"):
            dataset = gdal.GetDriverByName("MEM").Create("", 1, 1)
            dataset.SetMetadata(terms, "RPC")
            self._model = gdal.Transformer(dataset, None, ["METHOD=RPC", "RPC_PIXEL_ERROR_THRESHOLD=0.005"])

    def _transform(self, to_pixels: bool, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        points = np.stack([x.ravel(), y.ravel(), np.full(x.size, self._height_m)], axis=1)
        with gdal_errors("Cannot use the product's RPCs"):
            found, succeeded = self._model.TransformPoints(int(to_pixels), points.tolist())
        if not (all(succeeded) and np.isfinite(found).all()):
            raise InputError("The product's RPCs do not lead to a place on the ground. Download it again.")
        return np.array(found).T[:2].reshape(2, *x.shape)

    def lonlat(self, row: np.ndarray, col: np.ndarray) -> np.ndarray:
        return self._transform(False, col + 0.5, row + 0.5)

    def pixel(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Row and column."""
        return self._transform(True, lon, lat)[::-1] - 0.5

    def positions(self, shape: tuple[int, int]) -> Positions:
        """The longitude and latitude of every pixel."""
        node_rows, node_cols = (np.linspace(0, max(size - 1, 1), _MESH_NODES) for size in shape)
        lon, lat = self.lonlat(*np.meshgrid(node_rows, node_cols, indexing="ij"))
        lon = lon[0, 0] + (lon - lon[0, 0] + 180) % 360 - 180
        down, across = _weights(node_rows, shape[0]), _weights(node_cols, shape[1]).T
        return lambda rows: (down[rows] @ lon @ across, down[rows] @ lat @ across)


def _weights(nodes: np.ndarray, size: int) -> np.ndarray:
    """The (size, nodes) matrix of linear interpolation."""
    return np.maximum(0, 1 - np.abs(np.arange(size)[:, None] - nodes) / (nodes[1] - nodes[0]))
