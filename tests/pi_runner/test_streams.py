import os
import subprocess
import sys

import pytest

from support.plumes import write_plume_scene

COMMAND = [sys.executable, "-m", "plumescout.pi_runner"]


@pytest.mark.parametrize("closed", ["by the reader", "from the start"])
def test_a_batch_outlives_its_streams_and_keeps_its_exit_code(tmp_path, closed):
    write_plume_scene(tmp_path / "scene.img", peak_ppm_m=12_000)
    reader, writer = os.pipe()
    os.close(reader)
    shell = ["sh", "-c", 'exec "$@" >&- 2>&-', "sh"] if closed == "from the start" else []
    words = ["batch", tmp_path / "gone.img", tmp_path / "scene.img", "-o", tmp_path / "out"]
    code = subprocess.call([*shell, *COMMAND, *words], stdout=writer, stderr=writer)
    os.close(writer)
    assert code == 1
    assert len((tmp_path / "out" / "plumes.csv").read_text().splitlines()) == 2


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_results_that_cannot_be_stored_are_an_error(tmp_path):
    write_plume_scene(tmp_path / "scene.img", peak_ppm_m=0)
    with open("/dev/full", "w") as full:
        assert subprocess.call([*COMMAND, "info", tmp_path / "scene.img"], stdout=full) == 2
