import numpy as np
import pytest

from plumescout.core.network.tiling import tile_spans


@pytest.mark.parametrize("tile", [1, 7, 32, 100, 128, 512])
def test_weights_add_up_to_one_at_every_size(tile):
    for size in (1, tile, tile + 1, tile + 33, 2 * tile - 1, 5 * tile + 3):
        total = np.zeros(size)
        for span, weights in tile_spans(size, tile, 128, 32):
            assert 0 < span.stop - span.start <= tile
            total[span] += weights
        np.testing.assert_allclose(total, 1, atol=1e-6)


def test_up_to_a_tile_goes_in_one_piece():
    assert [span for span, _ in tile_spans(512, 512, 128, 32)] == [slice(0, 512)]


def test_tiles_keep_the_stride_and_ignore_their_cut_edges():
    for size in range(513, 1500, 37):
        for span, weights in tile_spans(size, 512, 128, 32):
            assert span.start % 32 == 0
            assert span.start == 0 or not weights[:32].any()
            assert span.stop == size or not weights[-32:].any()
