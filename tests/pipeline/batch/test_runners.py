import multiprocessing
import socket
from pathlib import Path

import pytest

from plumescout.core.errors import InputError
from plumescout.pipeline.batch import runners as batch_runners
from support.cluster import cluster, work


def attempts(endings):
    return {
        Path(log).name: (len(Path(log).read_text().split()), failure is None) for (log, _), failure in endings
    }


def test_a_killed_local_worker_costs_only_its_own_task_another_try(tmp_path):
    tasks = [(tmp_path / name, deaths) for name, deaths in {"once": 1, "always": 9, "a": 0, "b": 0}.items()]
    found = attempts(batch_runners.run_locally(work, tasks, 2))
    assert found == {"once": (2, True), "always": (3, False), "a": (1, True), "b": (1, True)}
    assert not multiprocessing.active_children()


def test_stopping_early_leaves_no_worker(tmp_path):
    endings = batch_runners.run_locally(work, [(tmp_path / str(index), 0) for index in range(9)], 2)
    next(endings)
    endings.close()
    assert not multiprocessing.active_children()


def test_a_task_whose_dask_worker_dies_runs_on_another(tmp_path):
    tasks = [(str(tmp_path / name), deaths) for name, deaths in {"once": 1, "a": 0, "b": 0}.items()]
    with cluster(tmp_path, workers=2) as (address, workers):
        found = attempts(batch_runners.run_on_cluster(work, tasks, address))
        assert [worker.poll() for worker in workers].count(None) == 1
    assert found["once"] == (2, True)
    assert found["a"][1] and found["b"][1]


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    monkeypatch.setattr(batch_runners, "_CONNECT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            list(batch_runners.run_on_cluster(work, [], f"tcp://127.0.0.1:{silent.getsockname()[1]}"))


def test_the_loss_of_the_last_dask_worker_is_told_and_ends_the_wait(tmp_path, monkeypatch):
    monkeypatch.setattr(batch_runners, "_NO_WORKER_S", 1)
    with cluster(tmp_path, workers=1) as (address, _), pytest.warns(UserWarning, match="last worker"):
        ((_, failure),) = batch_runners.run_on_cluster(work, [(str(tmp_path / "log"), 9)], address)
    assert "no worker left" in failure
