import configparser
import os
import platform
import zipfile
from pathlib import PurePosixPath

import pytest

from support.processing import MODELS, ROOT, script

release = script("build_plugin")
CONTACT = {
    "author": "Example Team",
    "email": "team@example.org",
    "homepage": "https://example.org/plume%20scout",
    "repository": "https://example.org/source",
    "tracker": "https://example.org/issues",
}


@pytest.fixture
def tree(tmp_path):
    """The smallest tree that builds."""
    for name in ("__init__.py", "metadata.txt", "LICENSE", "resources/icons/plumescout.svg"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes((ROOT / name).read_bytes())
    return tmp_path


def test_the_zip_meets_the_repositorys_rules(tmp_path):
    path = release.build(ROOT, tmp_path, CONTACT, scan=True)
    archive = zipfile.ZipFile(path)
    names = [PurePosixPath(name) for name in archive.namelist()]
    assert path.stat().st_size < 25_000_000
    assert {name.parts[0] for name in names} == {"plumescout"}
    assert not {part for name in names for part in name.parts} & {
        "tests",
        "training",
        "scripts",
        "__pycache__",
    }
    assert not any(entry.external_attr >> 16 & 0o111 for entry in archive.infolist())
    wanted = ["LICENSE", "__init__.py", "models/linknet.onnx", *(f"models/{name}.model3" for name in MODELS)]
    assert {f"plumescout/{name}" for name in wanted} <= set(archive.namelist())

    metadata = configparser.ConfigParser()
    metadata.read_string(archive.read("plumescout/metadata.txt").decode())
    general = metadata["general"]
    assert all(general[key] for key in ("name", "description", "about", "version", "qgisMinimumVersion"))
    assert {key: general[key] for key in CONTACT} == CONTACT
    assert (general["hasProcessingProvider"], general["qgisMaximumVersion"]) == ("yes", "4.99")


def test_kernels_go_only_into_a_zip_of_their_own(tmp_path):
    with pytest.raises(release.ReleaseError, match="no compiled code"):
        release.build(ROOT, tmp_path, CONTACT, kernels=True)
    pure, compiled = (release.build(ROOT, tmp_path, {}, scan=False, kernels=each) for each in (False, True))
    added = set(zipfile.ZipFile(compiled).namelist()) - set(zipfile.ZipFile(pure).namelist())
    assert {PurePosixPath(name).suffix for name in added} == {".c", ".h", ".so"}
    assert platform.machine() in compiled.name


def test_dates_modes_and_litter_do_not_change_the_bytes(tree):
    first = release.build(tree, tree / "one", {}, scan=False).read_bytes()
    os.utime(tree / "LICENSE", (1e9, 1e9))
    (tree / "__init__.py").chmod(0o755)
    (tree / "resources" / ".DS_Store").touch()
    assert release.build(tree, tree / "two", {}, scan=False).read_bytes() == first


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("resources/run.sh", "", "takes no file such as resources/run.sh"),
        ("__init__.py", '__version__ = "0.1"', "different versions"),
        ("plugin.py", "eval(input())", "plugin.py:1"),
        ("resources/notes.txt", 'password = "made-up-for-this-test"', "notes.txt:1: Secret Keyword"),
    ],
)
def test_what_the_repository_would_refuse_is_not_built(tree, name, content, message):
    (tree / name).write_text(content)
    with pytest.raises(release.ReleaseError, match=message):
        release.build(tree, tree / "dist", {})
    assert not (tree / "dist").exists()


@pytest.mark.parametrize(
    ("contact", "message"),
    [({"author": "Example Team"}, "--email, --homepage"), ({**CONTACT, "author": "A/B"}, "refuse --author")],
)
def test_an_upload_needs_the_whole_contact(tree, contact, message):
    with pytest.raises(release.ReleaseError, match=message):
        release.build(tree, tree / "dist", contact)
