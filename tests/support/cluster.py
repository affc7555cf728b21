"""A real Dask scheduler and worker processes on loopback, and work that can kill its worker."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def work(task):
    """A task is (log file, how many times it kills its worker first)."""
    log, deaths = task
    with open(log, "a") as file:
        file.write("tried\n")
    if len(Path(log).read_text().split()) <= deaths:
        os.kill(os.getpid(), signal.SIGKILL)


@contextmanager
def cluster(folder, workers):
    """Yields the scheduler's address and the workers' processes."""
    from distributed import Client

    paths = filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")])
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"}
    processes = []

    def start(module, *words):
        command = [sys.executable, "-m", f"distributed.cli.{module}", *_LOOPBACK, *words]
        processes.append(subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL))

    try:
        card = folder / "scheduler.json"
        start("dask_scheduler", "--port", "0", "--scheduler-file", card)
        while not (card.exists() and card.read_text().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        for _ in range(workers):
            start("dask_worker", address, "--no-nanny", "--nthreads", "1", "--local-directory", folder)
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=300)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
