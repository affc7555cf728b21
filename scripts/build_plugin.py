"""Build the plugin ZIP. The same files always give the same bytes.

python scripts/build_plugin.py                 # dist/plumescout-VERSION.zip, for "Install from ZIP"
python scripts/build_plugin.py --kernels       # the same with compiled kernels, for this platform only
python scripts/build_plugin.py --author ...    # for an upload; see docs/developing.md
"""

from __future__ import annotations

import argparse
import configparser
import hashlib
import io
import json
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "plumescout"
SIZE_LIMIT = 25_000_000
SHIPPED = (
    *("__init__.py", "plugin.py", "renamed.py", "metadata.txt", "LICENSE", "NOTICE.md", "README.md"),
    *(f"{folder}/**/*.py" for folder in ("algorithms", "core", "formats", "pipeline", "pi_runner")),
    "native/__init__.py",
    *("models/*.model3", "models/*.onnx"),
    "resources/**/*.*",
    *("docs/*.md", "docs/images/*.*"),
)
FORBIDDEN_SUFFIXES = {".exe", ".dll", ".so", ".dylib", ".bat", ".sh", ".ps1", ".cmd", ".pyc"}
_URL = r"https?://\S+\.\S+"
#: What the official repository wants to know of the publisher, with the form of each.
CONTACT = {
    "author": r"[^/\n]+",
    "email": r"[^@\s]+@[^@\s]+\.[^@\s]+",
    "homepage": _URL,
    "repository": _URL,
    "tracker": _URL,
}


class ReleaseError(Exception):
    pass


def shipped_files(root: Path) -> dict[str, bytes]:
    paths = {path for pattern in SHIPPED for path in root.glob(pattern) if path.is_file()}
    names = sorted(path.relative_to(root).as_posix() for path in paths)
    return {name: (root / name).read_bytes() for name in names if "/." not in name}


def kernel_files(root: Path) -> tuple[str, dict[str, bytes]]:
    """The platform's name and its libraries, with the C sources that their folder is named after."""
    command = [sys.executable, "-m", "native.build"]
    done = subprocess.run(command, cwd=root, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        raise ReleaseError("The kernels did not compile. Leave out --kernels for the pure Python plugin.")
    folder, root = Path(done.stdout.strip()), root.resolve()
    paths = sorted([*root.glob("native/*.[ch]"), *folder.iterdir()])
    files = {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}
    return folder.name.rpartition("-")[0], files


def with_contact(metadata: str, contact: dict[str, str]) -> str:
    """Fill in the publisher: all of it for an upload, or none."""
    missing = [f"--{key}" for key in CONTACT if key not in contact]
    if contact and missing:
        raise ReleaseError(f"An upload also needs {', '.join(missing)}.")
    for key, value in contact.items():
        if not re.fullmatch(CONTACT[key], value):
            raise ReleaseError(f"The plugin repository would refuse --{key} '{value}'.")
    lines = {line.partition("=")[0]: line for line in metadata.splitlines()}
    lines.update({key: f"{key}={value.replace('%', '%%')}" for key, value in contact.items()})
    return "\n".join(lines.values()) + "\n"


def check_files(files: dict[str, bytes]) -> None:
    for name in files:
        if Path(name).suffix.lower() in FORBIDDEN_SUFFIXES:
            raise ReleaseError(f"The plugin repository takes no file such as {name}. Move it elsewhere.")
    metadata = configparser.ConfigParser()
    metadata.read_string(files["metadata.txt"].decode())
    general = dict(metadata["general"])
    if f'__version__ = "{general["version"]}"'.encode() not in files["__init__.py"]:
        raise ReleaseError("metadata.txt and __init__.py give different versions. Make them equal.")
    if general["icon"] not in files:
        raise ReleaseError(f"The icon {general['icon']} is missing.")


def zipped(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            # One date, system and mode for all, so that the checkout's own leave no trace.
            entry = zipfile.ZipInfo(f"{PACKAGE}/{name}", date_time=(1980, 1, 1, 0, 0, 0))
            entry.create_system = 3
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, compresslevel=9)
    if buffer.tell() > SIZE_LIMIT:
        raise ReleaseError(f"The ZIP has {buffer.tell():,} bytes; the repository takes {SIZE_LIMIT:,}.")
    return buffer.getvalue()


def _report(folder: str, module: str, *arguments: str) -> dict:
    done = subprocess.run(
        [sys.executable, "-m", module, *arguments], cwd=folder, capture_output=True, text=True
    )
    try:
        return json.loads(done.stdout)
    except ValueError:
        cause = done.stderr.strip().rpartition("\n")[2]
        raise ReleaseError(f"{module} did not run ({cause}). Run scripts/setup.sh test first.") from None


def security_findings(archive: bytes) -> list[str]:
    """What the two scanners say that block an upload. Like the repository, they see only the ZIP."""
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        bandit = _report(folder, "bandit", "--quiet", "--format", "json", "--recursive", PACKAGE)
        secrets = _report(folder, "detect_secrets", "scan", "--all-files", "--no-verify", PACKAGE)
    return [
        *(f"{each['filename']}: {each['reason']}" for each in bandit["errors"]),
        *(f"{each['filename']}:{each['line_number']}: {each['issue_text']}" for each in bandit["results"]),
        *(
            f"{name}:{each['line_number']}: {each['type']}"
            for name, found in secrets["results"].items()
            for each in found
        ),
    ]


def build(
    root: Path, folder: Path, contact: dict[str, str], *, scan: bool = True, kernels: bool = False
) -> Path:
    if kernels and contact:
        raise ReleaseError("The plugin repository takes no compiled code. Leave out --kernels for an upload.")
    files = shipped_files(root)
    files["metadata.txt"] = with_contact(files["metadata.txt"].decode(), contact).encode()
    check_files(files)
    platform, compiled = kernel_files(root) if kernels else ("", {})
    archive = zipped({**files, **compiled})
    findings = security_findings(archive) if scan else []
    if findings:
        raise ReleaseError("\n  ".join(["The plugin repository would block this version:", *findings]))
    version = re.findall(r"^version=(.+)$", files["metadata.txt"].decode(), re.MULTILINE)[0]
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{PACKAGE}-{version}{platform and '-'}{platform}.zip"
    path.write_bytes(archive)
    return path


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "dist", metavar="DIR")
    parser.add_argument(
        "--scan", action="store_true", help="Run bandit and detect-secrets, as an upload does."
    )
    parser.add_argument("--kernels", action="store_true", help="Add the compiled kernels for this platform.")
    for key in CONTACT:
        parser.add_argument(f"--{key}")
    arguments = vars(parser.parse_args())
    contact = {key: arguments[key] for key in CONTACT if arguments[key] is not None}
    try:
        scan = arguments["scan"] or bool(contact)
        path = build(ROOT, arguments["output"], contact, scan=scan, kernels=arguments["kernels"])
    except ReleaseError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    content = path.read_bytes()
    print(f"{path}\n{len(content):,} bytes, SHA-256 {hashlib.sha256(content).hexdigest()}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
