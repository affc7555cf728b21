"""Shows, and lets the user choose, the map and the scene of a plume layer."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from qgis.core import QgsProject, QgsRasterLayer
from qgis.PyQt.QtWidgets import QFileDialog, QMenu

from ...pipeline.files import source_file
from ..project import MAP, SCENE
from ..resources import tr
from .follower import Follower
from .rasters import find_map, find_scene, full_name


def fill_files_menu(menu: QMenu, follower: Follower, forget_pictures: Callable[[], None]) -> None:
    layer = follower.layer

    def choose(key: str, path: str, checked: bool = False) -> None:
        layer.setCustomProperty(key, path)
        QgsProject.instance().setDirty(True)
        forget_pictures()
        follower.reopen()

    def browse(key: str, title: str, checked: bool = False) -> None:
        path, _ = QFileDialog.getOpenFileName(menu, title, str(source_file(layer.source()).parent))
        if path:
            choose(key, path)

    menu.clear()
    rasters = [
        each for each in QgsProject.instance().mapLayers().values() if isinstance(each, QgsRasterLayer)
    ]
    for key, title, path in (
        (MAP, "Methane map", find_map(layer)),
        (SCENE, "Radiance scene", find_scene(layer)),
    ):
        menu.addAction(f"{tr(title)}: {source_file(path).name if path else tr('none')}").setEnabled(False)
        for raster in rasters:
            if raster.providerType() == "gdal" and (raster.bandCount() == 1) == (key == MAP):
                menu.addAction(full_name(raster)).triggered.connect(partial(choose, key, raster.source()))
        menu.addAction(tr("Another file…")).triggered.connect(partial(browse, key, tr(title)))
        menu.addSeparator()
