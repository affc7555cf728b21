import numpy as np
import pytest

from plumescout.core.limit_leaks import LeakSites


def test_leaks_lie_on_searched_ground_apart_from_plumes_and_each_other():
    searched, plumes = np.ones((300, 300), bool), np.zeros((300, 300), bool)
    searched[:, :120], plumes[100:160, 180:240] = False, True
    placed = LeakSites(searched, searched & ~plumes, plumes, 3, 30).place([500] * 8, np.random.default_rng(0))
    covered = plumes.astype(int)
    for _, leak in placed:
        covered[leak.window] += leak.ppm_m > 0
        assert leak.ppm_m[leak.core & searched[leak.window]].sum() > 0.7 * leak.ppm_m[leak.core].sum()
        assert not leak.is_in(plumes) and leak.is_in(searched)
    assert len(placed) == 8 and covered.max() == 1


def test_a_leak_holds_the_gas_of_its_rate_and_wind():
    ground = np.ones((200, 200), bool)
    sites = LeakSites(ground, ground, ~ground, 4, 30)
    kg = sites.shape(np.random.default_rng(1)).sum() * 30**2 * 7.161e-7
    assert kg == pytest.approx(48 * 30 / (1.15 * 4) / 3600, rel=0.02)
