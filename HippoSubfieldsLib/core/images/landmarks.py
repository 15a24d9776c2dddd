"""Talairach landmarks, and the frame and boxes that they define."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..typed_json import Row
from .grid import Point, affine_from, apply_affine

REQUIRED = ("AC", "PC", "Midline")
EXTENTS = (("Right", "Left"), ("Front", "Back"), ("Bottom", "Top"))  # the low and high end of each axis
# The centres of the commissures in the template, and a point in the fissure above them.
IN_TEMPLATE = {"AC": (0, -2.7, -4.8), "PC": (0, 25.2, -2.2), "Midline": (0, 10.0, 50.0)}


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Points in LPS by name. Midline is any point of the midsagittal plane well above the commissures."""

    points: Mapping[str, np.ndarray]

    @staticmethod
    def of(points: Mapping[str, object]) -> "Landmarks":
        """Check the points, whose names may be in any letter case. Other points are ignored."""
        names = {name.lower(): name for name in (*REQUIRED, *np.ravel(EXTENTS).tolist())}
        given = {name.strip().lower(): point for name, point in points.items()}
        known = {name: np.array(given[key], dtype=float).reshape(3) for key, name in names.items() if key in given}
        missing = [name for name in REQUIRED if name not in known]
        if missing:
            raise InputError(f"The landmarks lack {', '.join(missing)}. Place points named {', '.join(REQUIRED)}.")
        line = known["PC"] - known["AC"]
        if not 15 <= (length := float(np.linalg.norm(line))) <= 40:
            raise InputError(f"AC and PC are {length:.0f} mm apart, where about 25 is usual. Move them.")
        if not np.linalg.norm(np.cross(line / length, known["Midline"] - known["AC"])) >= 15:
            raise InputError("The Midline landmark is too near the AC-PC line. Move it up, into the fissure.")
        return Landmarks(known)

    @property
    def frame(self) -> np.ndarray:
        """The matrix from Talairach axes (left, back and up, with AC at the origin) to the scan."""
        back = self.points["PC"] - self.points["AC"]
        up = self.points["Midline"] - self.points["AC"]
        left = np.cross(back, up)
        axes = np.stack([left, back, np.cross(left, back)], axis=1)
        return affine_from(axes / np.linalg.norm(axes, axis=0), self.points["AC"])

    def planes(self, usual: list[np.ndarray] | None = None) -> list[np.ndarray]:
        """Find where the faces of the twelve boxes lie along each axis.

        An extent that is missing is the `usual` one.
        """
        local = {name: apply_affine(np.linalg.inv(self.frame), point) for name, point in self.points.items()}
        planes = []
        for axis, names in enumerate(EXTENTS):
            ends = [
                local[name][axis] if name in local or usual is None else usual[axis][end]
                for name, end in zip(names, (0, -1), strict=True)
            ]
            inner = [0, local["PC"][1]] if axis == 1 else [0]
            if not (20 <= -ends[0] <= 130 and 20 <= ends[1] - inner[-1] <= 130):
                remedy = "Move them to the edges of the brain, or delete them."
                raise InputError(f"The {' and '.join(names)} landmarks do not enclose the brain. {remedy}")
            planes.append(np.array([ends[0], *inner, ends[1]]))
        return planes

    def with_extents(self, brain: np.ndarray) -> "Landmarks":
        """Add the six extents of a brain's points (n, 3). The lowest is that of the temporal lobes."""
        local = apply_affine(np.linalg.inv(self.frame), brain)
        low, high = np.percentile(local, [0.02, 99.98], axis=0)
        low[2] = np.percentile(local[(local[:, 1] < 15) & (np.abs(local[:, 0]) > 20), 2], 0.1)
        ends = {
            name: apply_affine(self.frame, np.eye(3)[axis] * end[axis])
            for axis, names in enumerate(EXTENTS)
            for name, end in zip(names, (low, high), strict=True)
        }
        return Landmarks({**self.points, **ends})


@dataclass(frozen=True)
class UserPoint(Row):
    label: str
    position: Point
