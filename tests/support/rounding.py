"""Comparing results that come from the same numbers, summed in another order."""

import numpy as np

_EPSILON = float(np.finfo(np.float32).eps)


def assert_equal_to_rounding(result, expected):
    """The same no-data, and values that differ by float32's last bit at most.

    A cube keeps its file's interleave in memory, and BLAS orders its sums by that layout and by the
    processor. A value near 0 is the difference of larger ones, so it rounds at the scale of the spread.
    """
    assert result.shape == expected.shape
    np.testing.assert_allclose(result, expected, rtol=_EPSILON, atol=_EPSILON * np.nanstd(expected))
