"""Time `detect` beside Mag1c-SAS + LinkNet in the authors' library, on a simulated 512×512 tile in memory."""

from __future__ import annotations

import numpy as np
import onboard_methane_detection as peer
from timing import side_by_side

from plumescout.core import methane_target
from plumescout.core.bands import METHANE_WINDOW_NM, in_windows, rgb_bands
from plumescout.core.simulation import inject_plume, sensor_bands, simulate_plume, simulate_scene
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.geo.grid import Grid
from plumescout.formats.scene import Acquisition, Bands
from plumescout.pipeline.detect.job import detect

SHAPE = (512, 512)


def main() -> None:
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

    grid = Grid(*SHAPE, (500_000, 5, 0, 3_500_000, 0, -5), epsg=32613)
    acquisition = Acquisition(radiance_scale=1.0, sun_zenith_deg=30.0)
    # The paper's 72 bands and RGB, and then all 125, of which `detect` reads 89.
    scenes = [
        ArrayScene(cube[used], Bands(centres[used], fwhm[used], used[used]), grid, acquisition)
        for used in (window | (centres < 700), centres > 0)
    ]
    works = [lambda scene=scene: detect(scene, pictures=False) for scene in scenes]
    reference, *ours = side_by_side(theirs, *works, rounds=9)
    print(f"The authors' SAS + LinkNet, 72 bands: {1e3 * reference:.0f} ms")
    for scene, seconds in zip(scenes, ours):
        print(
            f"detect, scene of {len(scene.bands)} bands: {1e3 * seconds:.0f} ms, {seconds / reference:.2f}×"
        )


if __name__ == "__main__":
    main()
