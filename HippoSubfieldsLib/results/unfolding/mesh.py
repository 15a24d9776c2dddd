"""A triangle mesh: smoothing over it, its normals, and finding and undoing its folds."""

import numpy as np
from scipy import sparse

MOST_EASING_ROUNDS = 80
STUBBORN_ROUNDS = 20
BARELY_FLAT = 0.02  # the cosine between the normals of two triangles
MOST_RINGS = 4  # around a fold. Further away, a stubborn one must not cost the surface its shape


class Mesh:
    """Which vertices are joined. Where they lie is given to each method, as `points` (vertices, 3)."""

    def __init__(self, triangles: np.ndarray) -> None:
        self.triangles = triangles
        corners = triangles.ravel()
        self._touching = sparse.csr_array((np.ones(len(corners)), (corners, np.arange(len(corners)) // 3)))
        shared = self._touching @ self._touching.T
        self._average = sparse.csr_array(shared / shared.sum(axis=1)[:, None])
        corners_in_common = sparse.triu(self._touching.T @ self._touching, format="coo")
        self._side_by_side = np.array(corners_in_common.coords)[:, corners_in_common.data == 2]

    def smoothed(self, values: np.ndarray, rounds: int) -> np.ndarray:
        """Average over neighbours. On the standard mesh, n rounds are a Gaussian of about 0.3 √n mm."""
        for _ in range(rounds):
            values = self._average @ values
        return values

    def normals(self, points: np.ndarray, rounds: int = 0) -> np.ndarray:
        """Give the vertices' unit normals, smoothed for some `rounds`."""
        return _unit(self.smoothed(_unit(self._touching @ self._crossed(points)), rounds))

    def smoothed_from_within(self, values: np.ndarray, rounds: int) -> np.ndarray:
        """Smooth values, of which those along the mesh's edge are not to be trusted."""
        on_edge = np.bincount(self._side_by_side.ravel()) < 3
        weights = np.where(self.around(on_edge, rings=1), 1e-3, 1)
        return self.smoothed(weights * values, rounds) / self.smoothed(weights, rounds)

    def areas(self, points: np.ndarray) -> np.ndarray:
        """Give each vertex a third of each of its triangles."""
        return self._touching @ np.linalg.norm(self._crossed(points), axis=1) / 6

    def folded(self, points: np.ndarray, least_agreement: float = 0) -> np.ndarray:
        """Find the triangles that face against one beside them, by the cosine between their normals."""
        first, second = _unit(self._crossed(points))[self._side_by_side]
        sharp = self._side_by_side[:, np.einsum("ea,ea->e", first, second) <= least_agreement]
        return np.bincount(sharp.ravel(), minlength=len(self.triangles)) > 0

    def heights(self, points: np.ndarray) -> np.ndarray:
        """Give each triangle's height over its longest edge."""
        corners = points[self.triangles]
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        return np.linalg.norm(self._crossed(points), axis=1) / longest

    def around(self, triangles: np.ndarray, rings: int) -> np.ndarray:
        """Find the vertices within some `rings` of a mask of triangles."""
        return self.smoothed(self._touching @ triangles, rings) > 0

    def without_folds(self, points: np.ndarray, like: np.ndarray, least_agreement: float) -> np.ndarray:
        """Around each fold, bring the surface's shape closer to that of `like`, which has none."""
        near = np.zeros(len(points), dtype=bool)
        for number in range(MOST_EASING_ROUNDS):
            folded = self.folded(points, least_agreement)
            if not folded.any():
                break
            near |= self.around(folded, rings=min(number // 3, MOST_RINGS))
            offsets = points - like
            offsets[near] = self.smoothed(offsets, 2)[near]
            if number >= STUBBORN_ROUNDS:  # slivers fold at any slope of the offsets, so they must move as one
                patch = self.around(np.arange(len(folded)) == folded.argmax(), rings=1)
                offsets += 0.75 * self.smoothed(patch, 3)[:, None] * (offsets[patch].mean(axis=0) - offsets)
            points = like + offsets
        return points

    def shifted(self, points: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """Move a surface by `shifts`, and by less wherever it would fold."""
        for number in range(MOST_EASING_ROUNDS):
            folded = self.folded(points + shifts, BARELY_FLAT)
            if not folded.any():
                break
            shifts = shifts * (1 - 0.2 * self.smoothed(self.around(folded, rings=1 + number // 20), 3))[:, None]
        return points + shifts

    def _crossed(self, points: np.ndarray) -> np.ndarray:
        first, second, third = points[self.triangles.T]
        return np.cross(second - first, third - first)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
