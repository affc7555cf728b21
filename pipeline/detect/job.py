"""The main job: from radiance to a list of plumes, with their rasters, a picture and a report."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from ...core import feedback
from ...core.detection import Significance, painted
from ...core.detection.finding import LIMIT_PIXELS, detection_limit, weigh
from ...core.detection.outline import Candidate
from ...core.plumes.shapes import label_plumes, regions
from ...formats.layer import MASK_PLUME, Layer
from ...formats.opening import open_scene
from ...formats.outputs import RASTER_SUFFIXES, check_distinct, check_output, staged
from ...formats.raster.layer_io import raster_suffix, write_layer
from ...formats.scene import Scene
from ...formats.vectors.catalogue import Catalogue
from ...formats.vectors.records import DetectionLimit
from ...formats.vectors.summary import figure
from ...formats.vectors.writer import write_catalogue
from ..enhance.job import run_filter
from ..enhance.retrieval import Radiance
from ..inputs.placement import output_lookup
from ..plumes.evidence import plume_evidence, warn_of_poor_fits
from ..plumes.measure import measure_plumes
from ..report.page import write_report
from ..report.pictures import Backdrop, read_backdrop, write_quicklook
from ..segment.job import load_network, segment
from ..segment.settings import SegmentSettings
from .finding import FindSettings, find, mask_layer
from .settings import DetectSettings

_SUFFIXES = {
    "plumes": (".geojson", ".json", ".gpkg", ".csv"),
    "quicklook": (".png",),
    "report": (".html", ".htm"),
}


@dataclass(eq=False)
class Detection:
    """The layers and the plumes share one grid."""

    #: What the plumes were looked for in.
    enhancement: Layer
    mask: Layer
    plumes: Catalogue
    #: What their masses are the sums of: `enhancement` itself, unless one of the paper's filters was chosen.
    retrieval: Layer
    #: With each auto resolved.
    settings: DetectSettings
    scene_name: str
    #: The faintest plume that the significance segmenter would report; None for the others.
    limit: DetectionLimit | None
    backdrop: Backdrop | None = None
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: What `write_detection` wrote.
    paths: list[Path] = field(default_factory=list)

    def summary(self) -> str:
        lines = [self.plumes.summary()]
        if self.limit and not self.plumes.plumes:
            amount, kg_per_unit = self.limit.ppm_m, self.plumes.kg_per_unit
            mass = f" ({figure(amount * self.limit.pixels * kg_per_unit)} kg)" if kg_per_unit else ""
            lines.append(
                f"On typical ground here, about {amount:.0f} ppm m over {self.limit.pixels} pixels{mass} "
                "could have been seen."
            )
        if self.plumes.plumes and self.retrieval is not self.enhancement:
            lines.append(f"Amounts are from the unbiased retrieval, not from {self.settings.method}.")
        return "\n".join(lines)


def detect(scene: Scene, settings: DetectSettings | None = None, *, pictures: bool = True) -> Detection:
    """Find and measure a scene's plumes. Without `pictures`, no report or quick-look can be written."""
    with feedback.recorded_warnings() as warnings:
        detection = _detect(scene, settings or DetectSettings(), pictures)
    detection.warnings = warnings
    return detection


def _detect(scene: Scene, settings: DetectSettings, pictures: bool) -> Detection:
    outline = settings.steps().outline
    network = load_network(outline) if isinstance(outline, SegmentSettings) else None
    settings = settings.resolved(network)
    settings.warn_of_unused()
    steps, product, conditions, start = settings.steps(), None, None, 0.0
    if steps.filter:
        with feedback.stage(0, start := 0.3):
            product, conditions = run_filter(scene, steps.filter)
    with feedback.stage(start, start + 0.12):
        radiance = Radiance(scene, steps.retrieval, conditions)
    with feedback.stage(
        start + 0.12, 0.7, f"Retrieving the enhancement from {len(radiance.bands.indices)} bands"
    ):
        retrieval, noise, background = radiance.retrieve()
    facts, cloud, centres_nm = _facts(radiance), radiance.screening.cloud, radiance.bands.centres_nm
    product, limit = product or retrieval, None

    with feedback.stage(0.7, 0.85, "Finding plumes"):
        maps = Significance.of(retrieval.values, noise.values)
        del noise
        if isinstance(outline, FindSettings):
            findings = find(maps, outline, radiance.source, background)
            mask = mask_layer(findings, retrieval, outline)
            limit = DetectionLimit(detection_limit(maps, outline.min_confidence), LIMIT_PIXELS)
            facts["Detector"] = (
                f"significance and spectral fit, confidence {outline.min_confidence:g} or more"
            )
        else:
            with feedback.stage(0, 0.8):
                found = segment(product, outline, scene, network)
            mask, facts["Detector"] = found.mask, f"{settings.method}, then {found.description}"
            facts["Amounts and pictures"] = "from the unbiased retrieval"
            with feedback.stage(0.8, 1):
                findings = weigh(
                    _candidates(mask, maps, steps.plumes.merge_gap), maps, radiance.source, background
                )
    # The cached radiance and the smoothed planes make room for the map's.
    del radiance, conditions, maps, background

    with feedback.stage(0.85, 1, "Measuring plumes"):
        lookup = output_lookup(scene, steps.retrieval)
        labels = painted(findings, scene.grid.shape)
        if lookup:
            labels, cloud = lookup.place(labels, 0), None if cloud is None else lookup.place(cloud, False)
        is_retrieval, retrieval, mask = product is retrieval, retrieval.placed(lookup), mask.placed(lookup)
        product = retrieval if is_retrieval else product.placed(lookup)
        plumes = measure_plumes(
            retrieval,
            mask,
            steps.plumes,
            labels=labels,
            cloud=cloud,
            evidence=plume_evidence(findings, labels if lookup else None, centres_nm),
        )
        del labels
        warn_of_poor_fits(plumes)
        backdrop = read_backdrop(scene, lookup) if pictures else None
    return Detection(product, mask, plumes, retrieval, settings, scene.path.name, limit, backdrop, facts)


def _candidates(mask: Layer, maps: Significance, merge_gap: int) -> list[Candidate]:
    labels = label_plumes((mask.values == MASK_PLUME) & (maps.weight > 0), merge_gap)
    return [Candidate(region, maps.of_region(region)) for region in regions(labels)]


def _facts(radiance: Radiance) -> dict[str, str]:
    centres, counts = radiance.bands.centres_nm, radiance.screening.counts
    facts = {"Bands of the retrieval": f"{len(centres)}, {centres[0]:.0f}-{centres[-1]:.0f} nm"}
    if counts:
        facts["Pixels left out"] = ", ".join(f"{name} {count:,}" for name, count in counts.items())
    facts["Sun and view angles"] = (
        "not allowed for" if radiance.scale == 1 else f"amounts divided by {radiance.scale:.2f}"
    )
    return facts


def write_detection(
    detection: Detection,
    *,
    enhancement: str | Path | None = None,
    mask: str | Path | None = None,
    plumes: str | Path | None = None,
    report: str | Path | None = None,
    quicklook: str | Path | None = None,
    retrieval: str | Path | None = None,
) -> list[Path]:
    """Write the outputs that are given a path: all of them, or after a failure none."""
    check_distinct(enhancement, mask, plumes, report, quicklook, retrieval)
    backdrop, written = detection.backdrop, []
    if (report or quicklook) and backdrop is None:
        raise ValueError("This detection was made without pictures.")
    with staged():
        layers = (
            (enhancement, detection.enhancement),
            (retrieval, detection.retrieval),
            (mask, detection.mask),
        )
        written += [write_layer(path, layer) for path, layer in layers if path]
        feedback.progress(0.4)
        if plumes:
            written.append(write_catalogue(plumes, detection.plumes))
        if quicklook and backdrop is not None:
            written.append(write_quicklook(quicklook, backdrop, detection.retrieval, detection.plumes))
        feedback.progress(0.6)
        if report and backdrop is not None:
            page = write_report(
                report,
                backdrop,
                detection.retrieval,
                detection.plumes,
                scene_name=detection.scene_name,
                settings=detection.settings,
                warnings=detection.warnings,
                facts=detection.facts,
                detection_limit=detection.limit,
            )
            written.append(page)
        feedback.progress(1)
    detection.paths = written
    return written


def detect_scene(input: str | Path, folder: str | Path, settings: DetectSettings | None = None) -> Detection:
    """Run `detect` on a file and write every output into `folder`, which is made if need be."""
    settings, folder = settings or DetectSettings(), Path(folder)
    outputs = {name: folder / f"{name}{raster_suffix()}" for name in ("enhancement", "mask", "retrieval")}
    # The default's enhancement is the retrieval, but one left by an earlier run must not go stale.
    if settings.steps().filter is None and not outputs["retrieval"].exists():
        del outputs["retrieval"]
    outputs.update({name: folder / (name + suffixes[0]) for name, suffixes in _SUFFIXES.items()})
    return _detect_and_write(input, settings, outputs, make_folder=True)


def detect_to_files(input: str | Path, settings: DetectSettings, **outputs: str | Path | None) -> Detection:
    """For a front end that names each of `write_detection`'s outputs itself; None leaves one out."""
    wanted = {name: Path(path) for name, path in outputs.items() if path}
    return _detect_and_write(input, settings, wanted, make_folder=False)


def _detect_and_write(
    input: str | Path, settings: DetectSettings, outputs: dict[str, Path], make_folder: bool
) -> Detection:
    check_distinct(*outputs.values())
    with feedback.recorded_warnings() as warnings, open_scene(input, settings.wavelengths) as scene:
        inputs = input, scene.path, *settings.steps().retrieval.files, settings.model
        for name, path in outputs.items():
            check_output(
                path, *inputs, suffixes=_SUFFIXES.get(name, RASTER_SUFFIXES), make_folder=make_folder
            )
        with feedback.stage(0, 0.9):
            detection = detect(scene, settings, pictures="report" in outputs or "quicklook" in outputs)
    detection.warnings = warnings
    with feedback.stage(0.9, 1):
        write_detection(detection, **outputs)
    return detection
