"""Record what the installed version offers, and files that it writes, in tests/released/VERSION.

Run it once for each release, and commit the folder. The tests beside it hold later versions to it.
"""

from __future__ import annotations

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from release_files import WORKSHOP, pack, write_files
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

    application = QgsApplication([], False)
    application.initQgis()
    plugin = plumescout.classFactory(None)
    plugin.initProcessing()  # type: ignore[attr-defined]
    WORKSHOP.mkdir()
    try:
        write_files(WORKSHOP)
        with tempfile.TemporaryDirectory() as work:
            records = {
                "names": list(record_names(Path(plumescout.__file__).parent)),
                "commands": list(record_commands()),
                "algorithms": list(record_algorithms()),
                "results": list(record_results(WORKSHOP / "scene.tif", Path(work))),
            }
        folder.mkdir()
        pack(WORKSHOP, folder / "files.tar.xz")
    finally:
        shutil.rmtree(WORKSHOP)
    for name, lines in records.items():
        (folder / f"{name}.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    print(folder)
    return 0


if __name__ == "__main__":
    sys.exit(main())
