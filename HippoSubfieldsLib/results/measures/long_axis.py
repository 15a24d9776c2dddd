"""What lies along a hippocampus: its curved long axis, its profile, and its head, body and tail."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from ...core.images.grid import Grid, nearest_of
from ..records.rows import PARTS, Profile
from ..records.run import Plane, Planes, as_point

STEP_MM = 0.2
BEYOND_MM = 8.0
SMOOTHING_MM = 1.0
FOCUS_MM = 2.0
LEAST_AREA_MM2 = 25
TIP_MM = 7


@dataclass(frozen=True, eq=False)
class LongAxis:
    curve: np.ndarray  # (n, 3), from front to back
    places: np.ndarray  # (n,), in mm along it

    @staticmethod
    def through(points: np.ndarray, back: np.ndarray, origin: Plane | None) -> "LongAxis":
        """A principal curve of the third degree. Places count from the plane `origin`, or else from the front."""
        some = points[:: len(points) // 5000 + 1]
        places = (some - some.mean(axis=0)) @ back
        for _ in range(3):
            fitted = polynomial.polyfit(places, some, 3)
            along = np.arange(places.min() - BEYOND_MM, places.max() + BEYOND_MM, STEP_MM)
            within = np.clip(along, *np.percentile(places, [3, 97]))  # straight from there on
            curve = polynomial.polyval(within, fitted) + polynomial.polyval(within, polynomial.polyder(fitted)) * (
                along - within
            )
            lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(curve.T, axis=0), axis=1))]
            axis = LongAxis(curve.T, lengths - lengths.mean())
            places = axis.places_of(some)
        if origin is None:
            return LongAxis(axis.curve, axis.places - places.min())
        return LongAxis(axis.curve, axis.places - axis.crossing(origin))

    def crossing(self, plane: Plane) -> float:
        return float(self.places[np.abs((self.curve - plane.point) @ plane.normal).argmin()])

    def places_of(self, points: np.ndarray) -> np.ndarray:
        return self.places[nearest_of(points, self.curve)[:, 0]]


def area_profile(places: np.ndarray, voxel_mm3: float, *, slice_mm: float) -> tuple[np.ndarray, np.ndarray]:
    """Whole millimetres along the axis, and the cross-section at each. `slice_mm` is a voxel's length along it."""
    at = np.arange(np.floor(places.min()) - 1, np.ceil(places.max()) + 2)
    sigma = max(SMOOTHING_MM, 0.6 * slice_mm)
    return at, _sums(at, places, np.ones(len(places)), sigma) * voxel_mm3 / (sigma * np.sqrt(2 * np.pi))


def mean_profile(at: np.ndarray, places: np.ndarray, values: np.ndarray) -> np.ndarray:
    weights = _sums(at, places, np.ones(len(places)), 1.5 * SMOOTHING_MM)
    means = _sums(at, places, values, 1.5 * SMOOTHING_MM) / (weights + 1e-9)
    return np.where(weights > 0.2 * weights.max(), means, np.nan)


def length_mm(places: np.ndarray, *, slice_mm: float) -> float:
    return float(np.ptp(np.percentile(places, [0.25, 99.75])) + slice_mm / 2)


def left_over_right(left: Profile, right: Profile) -> tuple[np.ndarray, np.ndarray]:
    """The places where both can be compared, and the ratio of their areas there. The tips are left out."""
    at = np.intersect1d(left.places_mm[TIP_MM:-TIP_MM], right.places_mm[TIP_MM:-TIP_MM])
    ours, theirs = (
        _sums(at, profile.places_mm, profile.area_mm2, FOCUS_MM) / (FOCUS_MM * np.sqrt(2 * np.pi))
        for profile in (left, right)
    )
    kept = np.maximum(ours, theirs) > LEAST_AREA_MM2
    return at[kept], (ours / np.maximum(theirs, 0.1))[kept]


def _sums(at: np.ndarray, places: np.ndarray, values: np.ndarray, sigma: float) -> np.ndarray:
    distinct, which = np.unique(places, return_inverse=True)
    return np.exp(-0.5 * ((at[:, None] - distinct) / sigma) ** 2) @ np.bincount(which, values)


def _patch(x: tuple[float, ...], y: float, z: tuple[float, ...]) -> np.ndarray:
    return np.array([(across, y, up) for across in x for up in z], dtype=float)


# Points of the template's left hippocampus, in the slices of the two landmarks.
UNCAL_APEX = _patch((20, 25, 30), 20, (-21, -17, -13))
CRUS_OF_FORNIX = _patch((20, 25, 30), 35, (-7, -3, 1))
BEHIND_FALL_MM = 1.4  # set on the Decathlon's training split, by `benchmarks.measures parts-train`
SEARCH_MM = 3.5
SLAB_MM = 0.9
# Of the way from the end of the head to where 97% of the hippocampus lies in front. The atlas puts the crus there on
# average in the training scans, with a spread of 0.7 mm, but it slides by some millimetres in an unusual contrast.
TAIL_FROM, TAIL_PERCENTILE = 0.775, 97
TAIL_MISSING_MM = 5  # if that lies so far from the atlas's crus, the hippocampus ends early


def find_planes(points: np.ndarray, apex: np.ndarray, crus: np.ndarray, back: np.ndarray) -> Planes:
    """Place the ends of head and body for a hippocampus of `points`, to which the atlas has carried its `apex`
    and `crus`.

    The uncus ends where the cross-section falls most steeply, and that counts as much as the atlas's word.
    """
    offsets = np.arange(-8, 8.01, 0.25)
    counts = np.histogram((points - apex) @ back, bins=240, range=(-12, 12))[0]
    areas = np.exp(-0.5 * ((np.linspace(-11.95, 11.95, 240) - offsets[:, None]) / SLAB_MM) ** 2) @ counts
    falls = np.maximum(-np.gradient(areas), 0) ** 3 * np.exp(-0.5 * (offsets / SEARCH_MM) ** 2)
    steepest = offsets @ falls / (falls.sum() + 1e-9)
    end_of_head = apex + back * (steepest / 2 + BEHIND_FALL_MM)
    if len(points):
        head_at = end_of_head @ back
        tail_at = head_at + TAIL_FROM * (np.percentile(points @ back, TAIL_PERCENTILE) - head_at)
        if abs(tail_at - crus @ back) < TAIL_MISSING_MM:
            crus = crus + (tail_at - crus @ back) * back
    normal = as_point(back, 5)
    return Planes(Plane(as_point(end_of_head), normal), Plane(as_point(crus), normal))


def parts_of(points: np.ndarray, planes: Planes, grid: Grid) -> np.ndarray:
    """1 for head, 2 for body and 3 for tail, for the voxels of `grid` at `points`."""
    in_head = _in_front(points, planes.head, grid)
    before_tail = _in_front(points, planes.tail, grid)
    return np.where(in_head, 1, np.where(before_tail, 2, 3)).astype(np.uint8)


def main_part(points: np.ndarray, planes: Planes, grid: Grid) -> str:
    """The name of the part in which most of them lie."""
    if not len(points):
        return "body"
    return PARTS[np.bincount(parts_of(points, planes, grid)).argmax() - 1]


def _in_front(points: np.ndarray, plane: Plane, grid: Grid) -> np.ndarray:
    """Choose as many voxels as the volume in front of the plane is worth, so that no volume jumps by a whole slice."""
    normal = np.array(plane.normal)
    behind = (points - plane.point) @ normal
    fractions = np.clip(0.5 - behind / np.linalg.norm(normal @ grid.affine[:3, :3]), 0, 1)
    chosen = np.zeros(len(points), dtype=bool)
    chosen[np.argsort(behind, kind="stable")[: round(fractions.sum())]] = True
    return chosen
