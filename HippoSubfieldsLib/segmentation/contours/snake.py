"""Snakes in a plane, and the gradient vector flow that pulls them (Xu and Prince's, as in Pham 2005, 2.3)."""

from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk
from contourpy import contour_generator
from scipy import ndimage

from ...core.compiling import compiled
from ...core.images.image import Probabilities
from ...core.images.resampling import blur
from ..initialization.voi import Voi
from .level_set import Evolution

ZOOM = 2  # pixels of a slice to a voxel
MARGIN_MM = 5
FAR = 4.0  # in voxels; distances to an outline are capped there
STAGES = 5
SMALLEST_OUTLINE = 16  # points; a smaller island would collapse, and stays as it is
POINT_SPACING = 1.0  # in pixels
RESAMPLE_EVERY = 5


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


def edge_gradient(edges: np.ndarray) -> np.ndarray:
    """The force (2, rows, columns) on a plain snake."""
    return np.array(np.gradient(edges), dtype=np.float32)


def gradient_vector_flow(edges: np.ndarray, *, smoothness: float = 0.2, iterations: int = 80) -> np.ndarray:
    """The gradient of an edge map from 0 to 1, spread to where there is none. `smoothness` is mu, at most 0.25."""
    gradient = edge_gradient(edges)
    strength = (gradient**2).sum(axis=0)
    return np.array([_diffuse(slope, strength, smoothness, iterations) for slope in gradient])


def move_snake(
    points: np.ndarray, force: np.ndarray, *, iterations: int, tension: float, rigidity: float, step: float
) -> np.ndarray:
    """Move a closed curve (n, 2) of (row, column). Its own forces are solved implicitly, in the Fourier domain."""
    for iteration in range(iterations):
        if iteration % RESAMPLE_EVERY == 0:
            points = evenly_spaced(points)
            bend = 2 - 2 * np.cos(2 * np.pi * np.fft.rfftfreq(len(points)))
            damping = 1 / (1 + tension * bend + rigidity * bend**2)[:, None]
        pull = np.stack(
            [ndimage.map_coordinates(component, points.T, order=1, mode="nearest") for component in force], axis=1
        )
        points = np.fft.irfft(damping * np.fft.rfft(points + step * pull, axis=0), len(points), axis=0)
    return points


def evenly_spaced(points: np.ndarray) -> np.ndarray:
    closed = np.vstack([points, points[:1]])
    along = np.hstack([0, np.linalg.norm(np.diff(closed, axis=0), axis=1).cumsum()])
    places = np.linspace(0, along[-1], max(int(along[-1] / POINT_SPACING), 6), endpoint=False)
    return np.stack([np.interp(places, along, column) for column in closed.T], axis=1)


@compiled()
def signed_distance(points: np.ndarray, rows: int, columns: int, step: float) -> np.ndarray:
    """Measure the distance from every `step`th pixel to a closed curve, negative inside it by the even-odd rule."""
    distances = np.empty((rows, columns))
    for row in range(rows):
        for column in range(columns):
            y = row * step
            x = column * step
            nearest = np.inf
            inside = False
            for n in range(len(points)):
                y0, x0 = points[n - 1, 0] - y, points[n - 1, 1] - x
                dy, dx = points[n, 0] - points[n - 1, 0], points[n, 1] - points[n - 1, 1]
                t = min(max(-(y0 * dy + x0 * dx) / (dy * dy + dx * dx + 1e-12), 0.0), 1.0)
                nearest = min(nearest, (y0 + t * dy) ** 2 + (x0 + t * dx) ** 2)
                if (y0 > 0) != (points[n, 0] > y) and x0 - y0 * dx / dy > 0:
                    inside = not inside
            distances[row, column] = -np.sqrt(nearest) if inside else np.sqrt(nearest)
    return distances


@compiled(fastmath=True)
def _diffuse(gradient: np.ndarray, strength: np.ndarray, smoothness: float, iterations: int) -> np.ndarray:
    flow = gradient.copy()
    rows, columns = gradient.shape
    for _ in range(iterations):
        before = flow.copy()
        for j in range(rows):
            above = before[max(j - 1, 0)]
            here = before[j]
            below = before[min(j + 1, rows - 1)]
            for i in range(columns):
                laplacian = above[i] + below[i] + here[max(i - 1, 0)] + here[min(i + 1, columns - 1)] - 4 * here[i]
                flow[j, i] = (here[i] + smoothness * laplacian + strength[j, i] * gradient[j, i]) / (1 + strength[j, i])
    return flow
