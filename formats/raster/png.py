"""PNG images, with the standard library alone."""

from __future__ import annotations

import struct
import zlib

import numpy as np

_TRUE_COLOUR, _SUBTRACT_LEFT = 2, 1


def encode_png(image: np.ndarray) -> bytes:
    """Encode a (rows, cols, 3) uint8 image."""
    rows, cols, _ = image.shape
    samples = image.reshape(rows, -1)
    lines = np.full((rows, 1 + 3 * cols), _SUBTRACT_LEFT, np.uint8)
    lines[:, 1:] = samples
    lines[:, 4:] -= samples[:, :-3]
    # Run-length matching is several times quicker than the default, and as small on noisy pictures.
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return (
        b"\x89PNG\r\n\x1a\n"
        + _chunk(b"IHDR", struct.pack(">IIBBBBB", cols, rows, 8, _TRUE_COLOUR, 0, 0, 0))
        + _chunk(b"IDAT", packer.compress(lines.data) + packer.flush())
        + _chunk(b"IEND", b"")
    )


def _chunk(name: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + name + content + struct.pack(">I", zlib.crc32(name + content))
