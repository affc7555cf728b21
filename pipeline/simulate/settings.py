"""The settings of the demo scene and of plume injection."""

from __future__ import annotations

from dataclasses import dataclass

from ...core.errors import InputError
from ...core.simulation import SENSORS
from ...core.simulation.landscape import LAND_COVERS
from ...core.simulation.plume import DEFAULT_PEAK_PPM_M
from ..plumes.settings import PlumeSettings
from ..settings import GeometrySettings, SceneSettings, Settings, like, option


@dataclass(frozen=True)
class _SeedSettings(Settings):
    seed: int = option(0, "Seed", "The same seed gives the same result.", minimum=0, advanced=False)


@dataclass(frozen=True)
class DemoSettings(_SeedSettings):
    plume_count: int = option(3, "Plumes", "How many to inject.", minimum=0, maximum=100, advanced=False)
    peak: float = option(
        9000.0,
        "Peak enhancement (ppm·m)",
        "Of the strongest plume. Others have down to about half of it.",
        minimum=1,
        maximum=100_000,
    )
    sensor: str = option(
        "starcop",
        "Bands like those of",
        "'starcop' has the paper's 125 bands of AVIRIS-NG, and 'starcop-72' only its 72 methane bands.",
        choices=SENSORS,
    )
    land_cover: str = option("mixed", "Land cover", "What the ground looks like.", choices=LAND_COVERS)
    rows: int = option(384, "Rows", "The scene's height in pixels.", minimum=16, maximum=100_000)
    columns: int = option(320, "Columns", "The scene's width in pixels.", minimum=16, maximum=10_000)
    pixel_size: float = option(
        5.0, "Pixel size (m)", "A pixel's side on the ground.", minimum=0.5, maximum=100
    )
    noise: float = option(1.0, "Noise", "As a multiple of AVIRIS-NG's.", minimum=0, maximum=100)


@dataclass(frozen=True)
class InjectSettings(GeometrySettings, SceneSettings, _SeedSettings):
    peak: float | None = option(
        None,
        "Peak enhancement (ppm·m)",
        f"Give this or the mass. With neither, the peak is {DEFAULT_PEAK_PPM_M:g} ppm·m.",
        kind="float",
        minimum=1,
        maximum=1_000_000,
        advanced=False,
    )
    mass: float | None = option(
        None, "Mass (kg)", "All the methane that is added.", kind="float", minimum=1e-6, advanced=False
    )
    source_x: float | None = option(
        None,
        "Source x",
        "In the scene's map coordinates, or a column if it has none. If not given, near the middle.",
        kind="float",
    )
    source_y: float | None = option(
        None, "Source y", "In the scene's map coordinates, or a row if it has none.", kind="float"
    )
    direction: float | None = option(
        None,
        "Direction (°)",
        "Where the gas goes, clockwise from the raster's first row; that is from north if north is up. "
        "If not given, into the scene.",
        kind="float",
        minimum=-360,
        maximum=360,
        advanced=False,
    )
    length: float | None = option(
        None,
        "Length (m)",
        "How far downwind the plume fades out. If not given, about a third of the scene, at most 135 pixels.",
        kind="float",
        minimum=1,
    )
    turbulence: float = option(
        1.0,
        "Turbulence",
        "0 gives a smooth, straight plume; more meanders and breaks up.",
        minimum=0,
        maximum=2,
    )
    pixel_size: float | None = like(
        PlumeSettings,
        "pixel_size",
        help="A pixel's side on the ground. Mass and length need it if the scene has no CRS.",
        advanced=True,
    )
    scale_for_angles: bool = like(
        GeometrySettings,
        "scale_for_angles",
        help="Deepen the absorption under a low sun or a slanted view. Set it as in the filter that follows.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.peak is not None and self.mass is not None:
            raise InputError("Peak enhancement (--peak) and Mass (--mass) decide each other. Give only one.")
        if (self.source_x is None) != (self.source_y is None):
            raise InputError(
                "The source needs both Source x (--source-x) and y (--source-y). Give both or neither."
            )
