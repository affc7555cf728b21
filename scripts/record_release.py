"""Record what the installed version offers in tests/released/VERSION. Tests hold later versions to it."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from pathlib import Path

from release_interfaces import record_algorithms, record_commands, record_results
from release_names import record_names

import plumescout

RECORDS = Path(__file__).resolve().parents[1] / "tests" / "released"


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    folder = RECORDS / plumescout.__version__
    if folder.exists():
        print(
            f"error: {folder} exists, and a record never changes. Set the new version first.", file=sys.stderr
        )
        return 2

    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qgis.core import QgsApplication

    from plumescout.pi_runner.cli import main as command

    application = QgsApplication([], False)
    application.initQgis()
    plugin = plumescout.classFactory(None)
    plugin.initProcessing()  # type: ignore[attr-defined]
    with tempfile.TemporaryDirectory() as work:
        command(["demo", "-o", work, "--rows", "96", "--columns", "64", "--plume-count", "1", "-q"])
        records = {
            "names": list(record_names(Path(plumescout.__file__).parent)),
            "commands": list(record_commands()),
            "algorithms": list(record_algorithms()),
            "results": list(record_results(Path(work, "scene.tif"), Path(work))),
        }
    folder.mkdir()
    for name, lines in records.items():
        (folder / f"{name}.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    print(folder)
    return 0


if __name__ == "__main__":
    sys.exit(main())
