"""A GVF snake on each coronal slice, drawn to the scan's edges and held by the atlas's outline (Pham 2005, 4.2)."""

from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk
from contourpy import contour_generator
from scipy import ndimage

from ...core.images.filters import blur
from ...core.images.image import Probabilities
from ..initialization.voi import Voi
from .level_set import Evolution
from .snake import gradient_vector_flow, move_snake, signed_distance

ZOOM = 2  # pixels of a slice to a voxel
MARGIN_MM = 5
FAR = 4.0  # in voxels; distances to an outline are capped there
STAGES = 5
SMALLEST_OUTLINE = 16  # points; a smaller island would collapse, and stays as it is


@dataclass(frozen=True)
class SnakeSettings:
    """Alpha is the paper's; the rest were tuned by leaving one out of the MICCAI 2012 training split."""

    alpha: float = 0.7  # the weight of the atlas's outline, where an edge of the scan has 1
    canny_sigma: float = 0.7  # in voxels
    canny_percentile: float = 75
    edge_sigma: float = 0.75  # in voxels
    iterations: int = 20
    tension: float = 0.02
    rigidity: float = 0.5
    step: float = 2.0
    between_slices: float = 1.0  # the sigma, in voxels, over which neighbours share their movement


def evolve_with_snakes(voi: Voi, start: Probabilities, *, settings: SnakeSettings = SnakeSettings()) -> Evolution:
    """Slices are those across the VOI's second axis. The outline moves; subfields keep their shares inside it."""
    window = start.grid.window_around(start.labels().labelled_points(), margin=MARGIN_MM)
    part = start.cropped(window)
    scans = [np.where(channel.mask.array, channel.image.array, np.nan)[window] for channel in voi.channels]
    distances = np.stack(
        [
            _follow_slice(part.foreground[:, j], [scan[:, j] for scan in scans], settings)
            for j in range(part.grid.shape[1])
        ],
        axis=2,
    )
    movement = ndimage.gaussian_filter1d(distances - distances[0], settings.between_slices, axis=2)
    stages = [_filled(part, distances[0], shift) for shift in movement]
    array = start.array.copy()
    array[window] = stages[-1].array
    return Evolution(Probabilities(array, start.grid), (), tuple(stage.labels() for stage in stages), converged=True)


def _follow_slice(share: np.ndarray, scans: list[np.ndarray], settings: SnakeSettings) -> np.ndarray:
    """The signed distance (stages, rows, columns) to the slice's outlines, in voxels, as the snakes move."""
    distances = np.full((STAGES + 1, *share.shape), FAR)
    zoomed = np.pad(_zoomed(share, order=1), 1)
    outlines = [np.asarray(line)[:-1, ::-1] - 1 for line in contour_generator(z=zoomed).lines(0.5)]
    if not outlines:
        return distances
    edges = np.max([_canny(scan, settings) for scan in scans], axis=0)
    for outline in outlines:
        rows, columns = np.clip(np.rint(outline).astype(int), 0, np.array(edges.shape) - 1).T
        edges[rows, columns] = np.maximum(edges[rows, columns], settings.alpha)
    edges = ndimage.gaussian_filter(edges, ZOOM * settings.edge_sigma)
    force = gradient_vector_flow(edges / edges.max(), iterations=30)
    forces = {"tension": settings.tension, "rigidity": settings.rigidity, "step": settings.step}
    for stage in range(STAGES + 1):
        each = np.array([signed_distance(np.ascontiguousarray(line), *share.shape, ZOOM) / ZOOM for line in outlines])
        signs = np.where((each < 0).sum(axis=0) % 2, -1, 1)  # an outline within another is a hole
        distances[stage] = signs * np.minimum(np.abs(each).min(axis=0), FAR)
        outlines = [
            move_snake(line, force, iterations=settings.iterations // STAGES, **forces)
            if stage < STAGES and len(line) >= SMALLEST_OUTLINE
            else line
            for line in outlines
        ]
    return distances


def _zoomed(plane: np.ndarray, *, order: int) -> np.ndarray:
    shape = tuple(ZOOM * (count - 1) + 1 for count in plane.shape)
    return ndimage.affine_transform(plane, [1 / ZOOM] * 2, output_shape=shape, order=order, mode="nearest")


def _canny(scan: np.ndarray, settings: SnakeSettings) -> np.ndarray:
    """1 on an edge. Where the scan is NaN it has no data, and so no edge."""
    image = sitk.GetImageFromArray(_zoomed(np.nan_to_num(scan), order=3).astype(np.float32))
    variance = (ZOOM * settings.canny_sigma) ** 2
    gradient = sitk.GetArrayFromImage(sitk.GradientMagnitude(sitk.DiscreteGaussian(image, variance)))
    high = float(np.percentile(gradient, settings.canny_percentile))
    edges = sitk.GetArrayFromImage(sitk.CannyEdgeDetection(image, 0.6 * high, high, [variance] * 2))
    return edges * (_zoomed(ndimage.binary_dilation(np.isnan(scan), iterations=2) * 1.0, order=0) == 0)


def _filled(start: Probabilities, distance: np.ndarray, movement: np.ndarray) -> Probabilities:
    """A voxel that the outline takes in joins the subfields around it."""
    inside = np.where(np.abs(movement) > 1e-3, np.clip(0.5 - distance - movement, 0, 1), start.foreground)
    own = start.array[..., 1:]
    memberships = (
        own + 0.01 * np.stack([blur(component, 1.5) for component in np.moveaxis(own, -1, 0)], axis=-1) + 1e-12
    )
    memberships *= (inside / memberships.sum(axis=-1))[..., None]
    return Probabilities(np.concatenate([1 - inside[..., None], memberships], axis=-1).astype(np.float32), start.grid)
