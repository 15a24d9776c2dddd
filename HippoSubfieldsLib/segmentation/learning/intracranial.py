"""The volume inside the skull, in any contrast. Where the skull was stripped, the network infers it from the brain."""

import numpy as np

from ...core.folders import resource_path
from ...core.images.grid import Grid, affine_from
from ...core.images.image import Image
from ...core.images.resampling import smooth
from ...core.images.sampling import sample
from ..locating.preparation import PreparedScan
from .runtime import session_of

SPACING_MM = 3.4
VIEW = Grid((56, 64, 56), affine_from(SPACING_MM * np.eye(3), [-93.5, -90, -88]))  # in the template
MIDDLE = np.s_[22:42, 18:46, 16:40]  # of it, well inside any brain
# In a T1, fluid is as dark as bone. The other contrasts read this much more in the template, whose heads are the same.
BEYOND_T1 = 1.03


def head_channels(intensities: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The network's input (2, k, j, i)."""
    level = np.mean(intensities[MIDDLE]) + 1e-6
    return np.stack([(np.log1p(2 * np.maximum(intensities, 0) / level) - 1) * 2 * seen, seen]).astype(np.float32)


def intracranial_volume_ml(scan: PreparedScan, to_template: np.ndarray) -> float:
    """Estimate the intracranial volume.

    `to_template` is an affine matrix. The answer is the mean for the head and its mirror image.
    """
    grid = Grid(VIEW.size, np.linalg.inv(to_template) @ VIEW.affine)
    image = scan.correction.apply(Image(sample(smooth(scan.coarse, sigma=1.0), grid), grid))
    channels = head_channels(image.array, scan.scan.grid.covers(grid))
    session = session_of(resource_path("skull.onnx").read_bytes())
    blocks = [
        session.run(None, {"scan": view[None]})[0][0, 1].sum(dtype=float) for view in (channels, channels[..., ::-1])
    ]
    volume = float(np.mean(blocks) * 8 * VIEW.voxel_volume / abs(np.linalg.det(to_template)) / 1000)
    return volume / BEYOND_T1 if scan.skull and scan.contrast != "T1" else volume
