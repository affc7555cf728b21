import tempfile

import numpy as np
import pytest

from plumescout.core.errors import PlumeScoutError
from plumescout.core.runtime.stash import Stash


def half_megabyte(seed):
    return np.random.default_rng(seed).random((256, 256))


def test_arrays_beyond_the_budget_go_to_disk_and_come_back_equal():
    with Stash(1) as stash:
        stored = [stash.put(half_megabyte(seed)) for seed in range(4)]
        assert [isinstance(each, np.ndarray) for each in stored] == [True, True, False, False]
        for seed, each in enumerate(stored):
            np.testing.assert_array_equal(each[100:103], half_megabyte(seed)[100:103])
        del stored[0]
        assert isinstance(stash.put(half_megabyte(0)), np.ndarray)


def test_a_full_disk_gives_a_remedy(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: open("/dev/full", "r+b"))  # noqa: SIM115
    with Stash(0) as stash, pytest.raises(PlumeScoutError, match="TMPDIR"):
        stash.put(half_megabyte(0))
