import subprocess
import sys
from ctypes.util import find_library

import pytest

# GSL comes first, as in Debian's QGIS. Its plain loops round differently, which shows whose product ran.
PROGRAM = """
import ctypes, sys, zlib
if sys.argv[1:]:
    ctypes.CDLL(sys.argv[1], ctypes.RTLD_GLOBAL)
import numpy as np
from plumescout.core.runtime.blas import single_threaded_blas

def products():
    x = np.random.default_rng(0).random((40, 900))
    for a in (x, x.astype(np.float32)):
        yield from (a @ a.T, a @ a[:9].T, a @ a[0], np.dot(a[0], a[1]))

before = [zlib.crc32(each.tobytes()) for each in products()]
with single_threaded_blas():
    print(before, [zlib.crc32(each.tobytes()) for each in products()], sep="\\n")
"""


def checksums(*words):
    return subprocess.check_output([sys.executable, "-c", PROGRAM, *words], text=True).splitlines()


def test_numpy_gets_its_own_matrix_products_back_from_gsl():
    gsl = find_library("gslcblas") or pytest.skip("GSL is not installed")
    (captured, restored), (_, own) = checksums(gsl), checksums()
    if captured == own:
        pytest.skip("This numpy's BLAS has names of its own")
    assert restored == own
