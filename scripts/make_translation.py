"""Write a Qt Linguist file with every text of the dialogs, keeping the translations that it already has.

Most texts are declared as options, where Qt's own extractor cannot see them. See docs/developing.md.
"""

from __future__ import annotations

import argparse
import ast
import os
from unittest import mock
from xml.etree import ElementTree

from qgis.core import QgsApplication

from plumescout.algorithms import resources
from plumescout.algorithms.models import bundled_models
from plumescout.algorithms.provider import ALGORITHMS
from plumescout.formats.vectors.writer import FIELDS
from plumescout.plugin import PlumeScoutPlugin


def texts() -> list[str]:
    with mock.patch.object(resources, "QCoreApplication") as qt:
        qt.translate.return_value = ""
        for algorithm in (*(each().create() for each in ALGORITHMS), *bundled_models()):
            algorithm.displayName(), algorithm.group(), algorithm.shortHelpString(), algorithm.tags()
    found = {call.args[1] for call in qt.translate.call_args_list} | {each.alias for each in FIELDS}
    for path in (resources.ROOT / "algorithms").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr":
                found |= {str(each.value) for each in node.args if isinstance(each, ast.Constant)}
    return sorted(found - {""})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("language", help="As QGIS names it, such as es or pt_BR.")
    language = parser.parse_args().language
    path = resources.TRANSLATIONS / f"plumescout_{language}.ts"
    earlier = ElementTree.parse(path).iter("message") if path.exists() else ()
    done = {message.findtext("source"): message.findtext("translation") for message in earlier}

    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QgsApplication([], False)
    application.initQgis()
    plugin = PlumeScoutPlugin(None)
    plugin.initProcessing()
    root = ElementTree.Element("TS", version="2.1", language=language)
    context = ElementTree.SubElement(root, "context")
    ElementTree.SubElement(context, "name").text = resources.CONTEXT
    for text in texts():
        message = ElementTree.SubElement(context, "message")
        ElementTree.SubElement(message, "source").text = text
        state = {} if done.get(text) else {"type": "unfinished"}
        ElementTree.SubElement(message, "translation", state).text = done.get(text)
    plugin.unload()
    ElementTree.indent(root)
    path.parent.mkdir(exist_ok=True)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
    print(path)


if __name__ == "__main__":
    main()
