"""Snakes in a plane, and the gradient vector flow that pulls them (Xu and Prince's, as in Pham 2005, 2.3)."""

import numpy as np
from scipy import ndimage

from ...core.compiling import compiled

POINT_SPACING = 1.0  # in pixels
RESAMPLE_EVERY = 5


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
    """From every `step`th pixel to a closed curve, negative inside it by the even-odd rule."""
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
