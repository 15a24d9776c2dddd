"""The curved long axis of a hippocampus, and what lies along it."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.polynomial import polynomial

from ..records.rows import Profile
from ..records.run import Plane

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
        return self.places[scipy.spatial.cKDTree(self.curve).query(points)[1]]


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
