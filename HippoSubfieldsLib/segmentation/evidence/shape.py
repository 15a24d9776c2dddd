"""The shape of the hippocampus's body."""

import numpy as np

from ...core.images.directions import long_axes


def uprightness(points: np.ndarray, axes: np.ndarray) -> float:
    """The height of the front of the body over its width, in coronal section. Incomplete inversion raises it."""
    local = points @ long_axes(axes)
    if len(local) < 100:
        return 0.0
    share = (local[:, 1] - local[:, 1].min()) / max(np.ptp(local[:, 1]), 1e-6)
    body = local[(share > 0.42) & (share < 0.62)]
    if len(body) < 20:
        return 0.0
    line = np.c_[np.ones(len(body)), body[:, 1]]
    width, height = (body[:, ::2] - line @ np.linalg.lstsq(line, body[:, ::2], rcond=None)[0]).std(axis=0)
    return float(height / max(width, 1e-6))
