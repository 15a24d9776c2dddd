"""Applying an atlas's network to a scan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..atlas.model import Network, Window
from ..base.compiling import compiled
from ..base.errors import InputError
from ..base.sides import Side
from ..images.directions import long_axes, to_left
from ..images.grid import Grid, affine_from
from ..images.image import Image, Probabilities
from ..locating.preparation import PreparedScan
from .runtime import LOGITS, session_of
from .window import SPACING_MM, paired_channels, standardise

WINDOW = Window(SPACING_MM, (48, 64, 56))  # of a network that an atlas was trained with
LEAST_FOUND_MM3 = 100
RECENTRE_BEYOND_MM = 4.0
MAX_LOOKS = 3


@dataclass(frozen=True, eq=False)
class Opinion:
    """What a network sees in its window."""

    probabilities: Probabilities
    lost: Image | None = None  # the probability that something else has taken the formation's place


def predict(
    network: Network, scans: Sequence[PreparedScan], side: Side, voi: Grid, axes: np.ndarray, *, count: int
) -> Opinion:
    """In a window that starts on the VOI and follows the formation, should it lie off centre.

    `axes` are the template's directions in the scan.
    """
    centre, along = voi.centre, (long_axes(axes) if network.window else axes) @ to_left(side)[:3, :3]
    for _ in range(MAX_LOOKS):
        if network.window:
            opinion = _look_finely(network, scans, window_grid(network.window, centre, along), count)
        else:
            opinion = _look_at_each(network, scans, _on_lattice(window_grid(WINDOW, centre, along), voi), count)
        grid, present = opinion.probabilities.grid, opinion.probabilities.foreground
        points = grid.points_where((present if opinion.lost is None else present + opinion.lost.array) > 0.5)
        if len(points) * grid.voxel_volume < LEAST_FOUND_MM3:
            break
        centre = np.percentile(points @ along, [1, 99], axis=0).mean(axis=0) @ along.T
        if np.linalg.norm(centre - grid.centre) < RECENTRE_BEYOND_MM:
            break
    return opinion


def load_network(network: Network) -> None:
    session_of(network.load_model())


def window_grid(window: Window, centre: np.ndarray, axes: np.ndarray) -> Grid:
    steps = axes * window.spacing_mm
    return Grid(window.size, affine_from(steps, centre - steps @ (np.array(window.size) - 1) / 2))


def run_network(network: Network, window: np.ndarray, *, count: int) -> np.ndarray:
    """Probabilities (k, j, i, count) of the atlas's labels."""
    return _run(network, standardise(window)[None], count)[0]


def run_fine_network(
    network: Network, views: Sequence[tuple[np.ndarray, np.ndarray]], *, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The same from one or two scans and their masks, and the probability (k, j, i) of lost tissue."""
    return _run(network, paired_channels(views), count)


def _look_finely(network: Network, scans: Sequence[PreparedScan], grid: Grid, count: int) -> Opinion:
    cuts = [scan.cut(grid) for scan in sorted(scans, key=lambda each: each.scan.grid.spacing.min())]
    views = [(cut.image.array, cut.mask.array) for cut in cuts]
    found, lost = run_fine_network(network, [view for view in views if view[1].any()] or views, count=count)
    return Opinion(Probabilities(found, grid), Image(lost, grid))


def _look_at_each(network: Network, scans: Sequence[PreparedScan], grid: Grid, count: int) -> Opinion:
    """Each scan counts where it has data, a sharper one more."""
    votes = np.zeros((*grid.shape, count), dtype=np.float32)
    for scan in scans:
        cut = scan.cut(grid)
        weight = (cut.mask.array + np.float32(1e-3)) / max(float(scan.scan.grid.spacing.max()), SPACING_MM)
        votes += weight[..., None] * run_network(network, cut.image.array, count=count)
    return Opinion(Probabilities(votes / (votes @ np.ones((count, 1), dtype=np.float32)), grid))


def _run(network: Network, inputs: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    model = network.load_model()
    try:
        session = session_of(model)
        channels = session.run(None, {"scan": inputs[None]})[0][0]
    except ImportError as error:
        raise InputError("the learned prior needs onnxruntime. Install it, or leave the prior out.") from error
    except Exception as error:  # onnxruntime's errors share no base class
        raise InputError("the atlas's network is damaged. Train it again, or leave the learned prior out.") from error
    if channels.shape != (len(network.outputs) + 1, *inputs.shape[1:]) or not np.isfinite(channels).all():
        raise InputError("the atlas's network does not fit its labels. Train it again, or leave the learned prior out.")
    is_logits = session.get_outputs()[0].name == LOGITS
    merged, lost = _merged(channels.reshape(len(channels), -1), np.array([0, *network.outputs]), count, is_logits)
    return merged.reshape(*channels.shape[1:], count), lost.reshape(channels.shape[1:])


@compiled(fastmath=True, error_model="numpy")
def _merged(channels: np.ndarray, goes_to: np.ndarray, count: int, is_logits: bool) -> tuple[np.ndarray, np.ndarray]:
    """The labels' probabilities (voxels, count), and that of lost tissue."""
    merged, lost = np.zeros((channels.shape[1], count), dtype=np.float32), np.zeros(channels.shape[1], dtype=np.float32)
    for n in range(channels.shape[1]):
        highest, total = channels[0, n], np.float32(0)
        for c in range(1, len(channels)):
            highest = max(highest, channels[c, n])
        for c in range(len(channels)):
            share = channels[c, n]
            if is_logits:
                share = np.exp(share - highest) if share > highest - 12 else np.float32(0)
            merged[n, goes_to[c]] += share
            lost[n] += share * (c > 0 and goes_to[c] == 0)
            total += share
        for label in range(count):
            merged[n, label] /= total
        lost[n] /= total
    return merged, lost


def _on_lattice(window: Grid, voi: Grid) -> Grid:
    """Its first voxel moved onto one of the VOI's, so that a VOI of the same spacing needs no interpolation."""
    first = voi.affine[:3] @ [*np.rint(voi.indices(window.affine[:3, 3])), 1]
    return Grid(window.size, affine_from(window.affine[:3, :3], first))
