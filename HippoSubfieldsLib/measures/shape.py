"""Where a point lies along the formation, and the shape of its body."""

import numpy as np

from ..images.directions import long_axes

BODY = (0.45, 0.8)  # as shares of the formation's length, from the front


def part_of_formation(points: np.ndarray, formation: np.ndarray, axes: np.ndarray) -> str:
    """Where most of `points` lie. `axes` are the template's directions in the scan."""
    if not len(points) or not len(formation):
        return "body"
    along = formation @ axes[:, 1]
    parts = np.searchsorted(along.min() + np.ptp(along) * np.array(BODY), points @ axes[:, 1])
    return ("head", "body", "tail")[int(np.bincount(parts).argmax())]


def uprightness(points: np.ndarray, axes: np.ndarray) -> float:
    """The height of the front of the body over its width, in coronal section. Incomplete inversion raises it."""
    local = points @ long_axes(axes)
    if len(local) < 100:
        return 0.0
    share = (local[:, 1] - local[:, 1].min()) / max(np.ptp(local[:, 1]), 1e-6)
    if len(body := local[(share > 0.42) & (share < 0.62)]) < 20:
        return 0.0
    line = np.c_[np.ones(len(body)), body[:, 1]]
    width, height = (body[:, ::2] - line @ np.linalg.lstsq(line, body[:, ::2], rcond=None)[0]).std(axis=0)
    return float(height / max(width, 1e-6))
