import re
from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QUrl


def test_every_help_button_opens_its_section(qgis_iface, monkeypatch):
    monkeypatch.setattr("qgis.utils.iface", qgis_iface)
    for algorithm in QgsApplication.processingRegistry().providerById("plumescout").algorithms():
        url = QUrl(algorithm.helpUrl())
        page = Path(url.toLocalFile())
        text = page.read_text("utf-8")
        assert f'id="{url.fragment()}"' in text
        linked = set(re.findall(r'(?:href|src)="([\w/-]+\.\w+)', text))
        assert linked
        assert [name for name in linked if name.endswith(".md") or not (page.parent / name).exists()] == []
