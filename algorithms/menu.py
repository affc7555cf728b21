"""The PlumeScout menu: the first steps, what follows a detection, and the way into the model designer."""

from __future__ import annotations

from functools import partial

from qgis.core import QgsApplication
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QMenu, QWidget

from .keeping import keep_results
from .layout import open_layout
from .models import BundledModel, bundled_models
from .project import desktop
from .resources import ICON, tr


def create_menu(window: QWidget, review: QAction | None = None) -> QMenu:
    menu = QMenu("&PlumeScout", window)
    menu.setIcon(QIcon(ICON))
    for name in ("detect", "demoscene"):
        title = QgsApplication.processingRegistry().algorithmById(f"plumescout:{name}").displayName()
        menu.addAction(f"{title}…").triggered.connect(partial(_open_dialog, f"plumescout:{name}"))
    menu.addSeparator()
    menu.addActions([review] if review else [])
    menu.addAction(tr("Make a print layout")).triggered.connect(lambda: open_layout(desktop()))
    menu.addAction(tr("Keep temporary results…")).triggered.connect(lambda: keep_results(desktop()))
    menu.addSeparator()
    # The toolbox offers "Edit Model" only for the user's own models.
    models = menu.addMenu(tr("Edit a copy of a model"))
    for model in bundled_models():
        models.addAction(model.displayName()).triggered.connect(partial(_open_designer, model))
    return menu


def _open_dialog(algorithm_id: str, checked: bool = False) -> None:
    import processing

    # execAlgorithmDialog raises on 3.40 once the dialog is closed.
    dialog = processing.createAlgorithmDialog(algorithm_id)
    dialog.show()
    # As the toolbox does: this holds the dialog's Python half, and the main window stays usable.
    dialog.exec()


def _open_designer(model: BundledModel, checked: bool = False) -> None:
    from processing.modeler.ModelerDialog import ModelerDialog

    designer = ModelerDialog.create(model.editable_copy())
    # The signal has a new name from QGIS 4.4.
    saved = designer.modelUpdated if hasattr(designer, "modelUpdated") else designer.update_model
    saved.connect(QgsApplication.processingRegistry().providerById("model").refreshAlgorithms)
    designer.show()
