"""Runs the real `qgis_process` in a profile of its own."""

import json
import os
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

# Debian 12's launcher passes an option that the program itself rejects.
PROGRAM = shutil.which("qgis_process.bin") or shutil.which("qgis_process")


class Profile:
    """Starts empty. Put the plugin into `plugins`; it is enabled already."""

    def __init__(self, folder):
        self.folder = Path(folder)
        profile = self.folder / "profiles" / "default"
        self.plugins = profile / "python" / "plugins"
        self.plugins.mkdir(parents=True)
        (profile / "QGIS").mkdir()
        (profile / "QGIS" / "QGIS3.ini").write_text("[PythonPlugins]\nplumescout=true\n")
        (self.folder / "packages").mkdir()
        (self.folder / "packages" / "onnxruntime").symlink_to(Path(find_spec("onnxruntime").origin).parent)

    def call(self, *words):
        environment = {
            **os.environ,
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_CUSTOM_CONFIG_PATH": str(self.folder),
            # The embedded Python follows the first python3 on the path. Debian's own cannot import the
            # checkout, so only what is in the profile can run.
            "PATH": "/usr/bin:/bin",
            "PYTHONPATH": str(self.folder / "packages"),
        }
        command = [PROGRAM, *map(str, words)]
        return subprocess.run(
            command, env=environment, cwd=self.folder, capture_output=True, text=True, timeout=300
        )

    def attempt(self, algorithm, **parameters):
        values = [f"{name}={value}" for name, value in parameters.items()]
        return self.call("run", f"plumescout:{algorithm}", "--json", "--", *values)

    def run(self, algorithm, **parameters):
        """The JSON that a successful run prints."""
        done = self.attempt(algorithm, **parameters)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)
