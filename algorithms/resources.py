"""The icon and the translations."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QTranslator

ROOT = Path(__file__).parents[1]
ICON = str(ROOT / "resources" / "icons" / "plumescout.svg")
TRANSLATIONS = ROOT / "resources" / "i18n"
CONTEXT = "PlumeScout"


def tr(text: str) -> str:
    return QCoreApplication.translate(CONTEXT, text)


def load_translator() -> QTranslator | None:
    """Install the translation for QGIS's language, if there is one."""
    translator = QTranslator()
    if not translator.load(f"plumescout_{QgsApplication.locale()}", str(TRANSLATIONS)):
        return None
    QCoreApplication.installTranslator(translator)
    return translator
