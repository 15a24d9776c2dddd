"""Applying an atlas's network to a scan."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..atlas.model import Network
from ..base.errors import InputError
from ..base.sides import Side, to_left
from ..images.grid import Grid, affine_from
from ..images.image import Probabilities
from ..images.sampling import sample
from ..locating.preparation import PreparedScan
from .window import SPACING_MM, standardise

WINDOW = (48, 64, 56)
RECENTRE_BEYOND_MM = 4.0
MAX_LOOKS = 3


def predict(
    network: Network, scans: Sequence[PreparedScan], side: Side, voi: Grid, axes: np.ndarray, *, count: int
) -> Probabilities:
    """Probabilities in a window that starts on the VOI and follows the formation, should it lie off centre.

    `axes` are the template's directions in the scan. Each scan counts where it has data, a sharper one more.
    """
    centre = voi.centre
    for _ in range(MAX_LOOKS):
        grid = _window(centre, axes @ to_left(side)[:3, :3], voi)
        votes = np.zeros((*grid.shape, count), dtype=np.float32)
        for scan in scans:
            cut = scan.cut(grid)
            weight = (cut.mask.array + np.float32(1e-3)) / max(float(scan.scan.grid.spacing.max()), SPACING_MM)
            votes += weight[..., None] * run_network(network, cut.image.array, count=count)
        found = Probabilities(votes / (votes @ np.ones((count, 1), dtype=np.float32)), grid)
        points = grid.points_where(found.foreground > 0.5)
        if len(points) < 100:
            break
        centre = np.percentile(points @ axes, [1, 99], axis=0).mean(axis=0) @ axes.T
        if np.linalg.norm(centre - grid.centre) < RECENTRE_BEYOND_MM:
            break
    return found


def on_grid(probabilities: Probabilities, grid: Grid) -> Probabilities:
    """Resampled, with background beyond their own grid."""
    array = sample(probabilities, grid.points(), outside=0)
    array[..., 0] = np.maximum(1 - array[..., 1:] @ np.ones(array.shape[-1] - 1, dtype=np.float32), 0)
    return Probabilities(array, grid)


def run_network(network: Network, window: np.ndarray, *, count: int) -> np.ndarray:
    """Probabilities (k, j, i, count) of the atlas's labels."""
    model = network.load_model()
    try:
        channels = _session(model).run(None, {"scan": standardise(window)[None, None]})[0][0]
    except ImportError as error:
        raise InputError("the learned prior needs onnxruntime. Install it, or leave the prior out.") from error
    except Exception as error:  # onnxruntime's errors share no base class
        raise InputError("the atlas's network is damaged. Train it again, or leave the learned prior out.") from error
    if channels.shape != (len(network.outputs) + 1, *window.shape) or not np.isfinite(channels).all():
        raise InputError("the atlas's network does not fit its labels. Train it again, or leave the learned prior out.")
    return np.moveaxis(channels, 0, -1) @ np.eye(count, dtype=np.float32)[[0, *network.outputs]]


def _window(centre: np.ndarray, axes: np.ndarray, voi: Grid) -> Grid:
    """Its first voxel lies on one of the VOI's, so that a VOI of the same spacing needs no interpolation."""
    first = centre - axes @ (SPACING_MM * (np.array(WINDOW) - 1) / 2)
    return Grid(WINDOW, affine_from(axes * SPACING_MM, voi.affine[:3] @ [*np.rint(voi.indices(first)), 1]))


@lru_cache(maxsize=2)
def _session(model: bytes) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # the sides run in parallel, and sums must not depend on the core count
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
