"""Time `detect` beside Mag1c-SAS + LinkNet in the authors' library, on a simulated 512×512 tile in memory."""

from __future__ import annotations

import warnings
from functools import partial

import numpy as np
import onboard_methane_detection as peer
from timing import print_head, print_row, side_by_side, with_kernels

from plumescout.core import methane_target
from plumescout.core.bands import METHANE_WINDOW_NM, in_windows, rgb_bands
from plumescout.core.simulation import inject_plume, sensor_bands, simulate_plume, simulate_scene

SHAPE = (512, 512)


def main() -> None:
    warnings.simplefilter("ignore")
    centres, fwhm = sensor_bands("starcop")
    plume = simulate_plume(SHAPE, seed=0, peak_ppm_m=6000)
    cube = inject_plume(simulate_scene(centres, fwhm, SHAPE, seed=0), centres, fwhm, plume)
    window = in_windows(centres, METHANE_WINDOW_NM)
    infrared, rgb = cube[window], cube[rgb_bands(centres)]
    target = methane_target(centres, fwhm)[window].astype(np.float32)
    session, input_name = peer.initialize_model(dynamic_output_size=True)

    def theirs() -> np.ndarray:
        channels = peer.normalize_image(np.concatenate([rgb, peer.mag1c_sas(infrared, target)]), "aviris_ng")
        return peer.model_inference(session, input_name, channels, use_tiling=False, logits_to_probs=True)

    # The paper's 72 bands and RGB, and then all 125.
    choices = {"the same 72 bands and RGB": window | (centres < 700), "all 125 bands": centres > 0}
    works = {}
    for kernels in ("", "numpy"):
        modules = "pipeline.detect.job", "formats.array_scene", "formats.scene", "formats.geo.grid"
        job, arrays, scenes, grids = with_kernels(kernels, *modules)
        grid = grids.Grid(*SHAPE, (500_000, 5, 0, 3_500_000, 0, -5), epsg=32613)
        acquisition = scenes.Acquisition(radiance_scale=1.0, sun_zenith_deg=30.0)
        for label, used in choices.items():
            scene = arrays.ArrayScene(
                cube[used], scenes.Bands(centres[used], fwhm[used], used[used]), grid, acquisition
            )
            work = works[f"`detect`, {label}, {'NumPy' if kernels else 'compiled'}"] = partial(
                job.detect, scene, pictures=False
            )
            # What it imports late must come from this copy of the package.
            work()
    medians = side_by_side(theirs, *works.values())
    print_head("On a 512×512 tile in memory, without pictures", "ms", "Ratio")
    for label, seconds in zip(["Mag1c-SAS + LinkNet in the authors' library, 72 bands", *works], medians):
        print_row(label, f"{1e3 * seconds:.0f}", f"{seconds / medians[0]:.1f}")


if __name__ == "__main__":
    main()
