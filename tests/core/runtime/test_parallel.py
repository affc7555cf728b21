import threading

import pytest

from plumescout.core import feedback
from plumescout.core.errors import Cancelled
from plumescout.core.filters.methods import METHODS
from plumescout.core.runtime.parallel import workers
from support.filter_cases import simulated


class Recorder(feedback.Listener):
    def __init__(self, cancel_at=2.0):
        self.fractions, self.cancel_at = [0.0], cancel_at

    def progress(self, fraction):
        self.fractions.append(fraction)

    def is_cancelled(self):
        return self.fractions[-1] >= self.cancel_at


def test_items_run_side_by_side_and_come_back_in_order():
    together = threading.Barrier(3, timeout=30)
    with workers(3) as pool:
        assert pool.map(lambda item: (together.wait(), item * 2)[1], range(9)) == list(range(0, 18, 2))


@pytest.mark.parametrize("failing", range(4))
def test_a_failure_in_any_thread_is_raised(failing):
    with workers(4) as pool, pytest.raises(ZeroDivisionError):
        pool.map(lambda item: 1 / (item - failing), range(4))


def test_blas_runs_one_thread_inside_and_gets_its_setting_back():
    threadpoolctl = pytest.importorskip("threadpoolctl")
    blas = threadpoolctl.ThreadpoolController().select(internal_api="openblas")
    with blas.limit(limits=2):
        with workers(2):
            with workers(2):
                pass
            assert 1 in [library["num_threads"] for library in blas.info()]
        assert {library["num_threads"] for library in blas.info()} == {2}


@pytest.mark.parametrize("method", METHODS)
def test_filters_report_rising_progress_and_can_be_cancelled(method):
    cube, target = simulated(shape=(300, 300), bands=40)
    with feedback.listening(recorder := Recorder()):
        METHODS[method].function(cube, target, threads=1)
    assert recorder.fractions == sorted(recorder.fractions)
    assert 0.6 < recorder.fractions[-1] <= 1
    with feedback.listening(Recorder(cancel_at=0.2)), pytest.raises(Cancelled):
        METHODS[method].function(cube, target, threads=1)
