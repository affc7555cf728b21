"""Getting a scene ready, and simulating one."""

from __future__ import annotations

from typing import Any

from ..core.feedback import inform
from ..pipeline.prepare.importing import ImportSettings, import_scene
from ..pipeline.prepare.target import TargetSettings, write_target_spectrum
from ..pipeline.simulate.job import Simulation, inject_into_scene, write_demo_scene
from ..pipeline.simulate.settings import DemoSettings, InjectSettings
from .base import Algorithm
from .outputs import Output
from .parameters import SCENE
from .resources import tr

_TRUTH = Output(
    "TRUTH",
    "Injected methane",
    "The methane that was put in, in ppm·m, to score a detection against.",
    "enhancement",
    optional=True,
    by_default=False,
)


def _tell(simulation: Simulation) -> None:
    inform(simulation.summary())
    if any(plume.mass_kg for plume in simulation.plumes):
        inform(tr("That is the whole plume. Detect plumes gives the mass inside its outline, which is less."))


class ImportScene(Algorithm):
    ID = "importscene"
    GROUP = "prepare"
    TITLE = "Import a scene"
    HELP = (
        "Makes an ordinary georeferenced layer of a sensor's product, shown in true colour.",
        "Choose it to look at a product that QGIS cannot place on the map, such as an EMIT or PRISMA file. "
        "The layer keeps its wavelengths, detector columns, angles and masks. Importing is never required: "
        "every algorithm takes the product directly.",
    )
    TAGS = "emit,aviris,prisma,enmap,tanager,envi,netcdf,hdf5,open,convert,orthorectify,glt"
    SETTINGS = ImportSettings
    OUTPUTS = (Output("OUTPUT", "Scene", "The radiance, as GeoTIFF (.tif) or ENVI (.img).", "scene"),)

    def run_job(self, files: dict[str, Any], settings: Any) -> None:
        import_scene(files["INPUT"], files["OUTPUT"], settings)


class TargetSpectrum(Algorithm):
    ID = "targetspectrum"
    GROUP = "prepare"
    TITLE = "Compute the target spectrum"
    HELP = (
        "Writes how strongly methane absorbs in each band of a scene, or of a band table.",
        "Choose it to inspect the target, or to use it elsewhere. The filters compute it themselves.",
    )
    TAGS = "unit absorption,signature,template,spectrum,csv"
    INPUTS = ()
    OPTIONAL_INPUTS = (SCENE,)
    SETTINGS = TargetSettings
    OUTPUTS = (Output("OUTPUT", "Target spectrum", "A row per band: wavelength and absorption.", "table"),)

    def run_job(self, files: dict[str, Any], settings: Any) -> None:
        write_target_spectrum(files["INPUT"], files["OUTPUT"], settings)


class DemoScene(Algorithm):
    ID = "demoscene"
    GROUP = "prepare"
    TITLE = "Create a demo scene"
    HELP = (
        "Simulates a radiance scene with methane plumes in it.",
        "Choose it to try PlumeScout without downloading anything: run it, then run Detect plumes on the "
        "result. The land and the plumes are made up, though they are placed on a real map.",
    )
    TAGS = "simulate,synthetic,example,sample,test,tutorial"
    INPUTS = ()
    SETTINGS = DemoSettings
    OUTPUTS = (Output("OUTPUT", "Simulated scene", "Radiance, in µW/cm²/sr/nm.", "scene"), _TRUTH)

    def run_job(self, files: dict[str, Any], settings: Any) -> None:
        _tell(write_demo_scene(files["OUTPUT"], settings, files["TRUTH"]))


class InjectPlume(Algorithm):
    ID = "injectplume"
    GROUP = "prepare"
    TITLE = "Inject a plume"
    HELP = (
        "Adds a simulated plume of known strength to a copy of a scene.",
        "Choose it to learn how large a leak could be seen in your own scene: inject one, detect it, and "
        "compare. To place it, right-click the map, choose Copy Coordinate, and give Source x and y.",
    )
    TAGS = "simulate,synthetic,detection limit,sensitivity,truth"
    SETTINGS = InjectSettings
    OUTPUTS = (Output("OUTPUT", "Scene with a simulated plume", "A copy of the radiance.", "scene"), _TRUTH)

    def run_job(self, files: dict[str, Any], settings: Any) -> None:
        _tell(inject_into_scene(files["INPUT"], files["OUTPUT"], settings, files["TRUTH"]))


ALGORITHMS = (ImportScene, TargetSpectrum, DemoScene, InjectPlume)
