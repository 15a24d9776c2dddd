"""Fit HippUnfold's standard mesh to the starter's labels, and write Resources/sheet.npz.

    python -m recipes.sheet DATA

HippUnfold's own surface lies on the same template, and is the start. It runs on into what the starter calls DG,
and a little past our subiculum. So the vertices slide along the sheet until all lie on our ribbon, and then settle
in its middle.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import interpolate, sparse, spatial

from HippoSubfieldsLib import open_atlas
from HippoSubfieldsLib.core.folders import resource_path
from HippoSubfieldsLib.core.images.grid import FLIP, Grid, apply_affine, long_axes
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.resampling import smooth
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.formats.gifti import read_gifti
from HippoSubfieldsLib.results.unfolding.fitting import (
    CA,
    DEPTHS_MM,
    NORMAL_SMOOTHING,
    SUB,
    TEMPLATE_AGREEMENT,
    Ribbon,
    settled,
)
from HippoSubfieldsLib.results.unfolding.mesh import Mesh
from HippoSubfieldsLib.results.unfolding.sheet import FIT, FlatMesh, Sheet, flat_mesh, write_sheet

FLAT_MM = np.array([20, 40])  # the flat map's width and length
SLIVER_MM = 0.08  # a triangle of less height folds at the slightest warp
ON_RIBBON = 0.7  # the share of Sub and CA at a vertex that need not slide


def template_tissues() -> Image:
    atlas = open_atlas()
    labels = next(subject for subject in atlas.subjects if subject.side == "left").anatomy.labels
    masks = [Image(labels.array == atlas.table.position_of(name), labels.grid) for name in ("Sub", "CA", "DG")]
    points = labels.grid.points_where(np.any([mask.array for mask in masks], axis=0))
    grid = Grid.around(points, spacing=0.5, margin=5, axes=long_axes(np.eye(3)))
    return Image(np.stack([sample(smooth(mask, sigma=0.3), grid, outside=0) for mask in masks], axis=-1), grid)


def room_of(points: np.ndarray, mesh: Mesh) -> np.ndarray:
    """Find how far each vertex's normal runs, inwards and outwards, until another turn of the sheet is nearer."""
    normals = mesh.normals(points, NORMAL_SMOOTHING)
    tree = spatial.KDTree(points)
    room = []
    for sign in (-1, 1):
        distances = tree.query(points[:, None] + sign * DEPTHS_MM[:, None] * normals[:, None])[0]
        is_own = np.logical_and.accumulate(distances > 0.9 * DEPTHS_MM - 0.05, axis=1)
        room.append(DEPTHS_MM[np.minimum(is_own.sum(axis=1), len(DEPTHS_MM) - 1)])
    return mesh.smoothed(np.transpose(room), 4)


def settled_on(points: np.ndarray, mesh: Mesh, tissues: Image) -> np.ndarray:
    normals = mesh.normals(points, NORMAL_SMOOTHING)
    room = room_of(points, mesh)
    ends = [points - room[:, :1] * normals, points + room[:, 1:] * normals]
    return settled(points, mesh, Ribbon(tissues, ends))


def slid(points: np.ndarray, flat: FlatMesh, tissues: Image) -> np.ndarray:
    """Slide the vertices along the surface, away from wherever it has left the ribbon."""
    places = flat.places * FLAT_MM
    is_on = flat.mesh.smoothed(sample(tissues, points)[:, [SUB, CA]].sum(axis=1), 2) > ON_RIBBON
    on_ribbon = spatial.KDTree(places[is_on])
    slides = np.zeros_like(places)
    for _ in range(60):
        distances, nearest = on_ribbon.query(places + slides)
        pulls = (on_ribbon.data[nearest] - places - slides) * (distances > 0.3)[:, None]
        slides = flat.mesh.smoothed(slides + pulls, 6)
    moved = interpolate.LinearNDInterpolator(places, points)(places + slides)
    return np.where(np.isnan(moved), points, moved)


class Evener:
    """Evens out the triangles. A vertex of the sheet's edge moves only along that, or the sheet would shrink."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        starts, ends = mesh.triangles.ravel(), np.roll(mesh.triangles, 1, axis=1).ravel()
        joined = sparse.csr_array((np.ones(len(starts)), (starts, ends)))
        along_edge = abs(joined - joined.T)  # any other side is shared by two triangles, and so runs both ways
        self._on_edge = along_edge.sum(axis=1) > 0
        self._along_edge = along_edge
        self._is_corner = np.bincount(starts) == 1  # it is held outside, or its one triangle would close up

    def averaged(self, points: np.ndarray) -> np.ndarray:
        between = self._along_edge @ points / 2
        averaged = np.where(self._on_edge[:, None], (points + between) / 2, self._mesh.smoothed(points, 1))
        further_in = self._along_edge @ self._mesh.smoothed(points, 3) / 2
        return np.where(self._is_corner[:, None], 2 * between - further_in, averaged)

    def evened(self, points: np.ndarray) -> np.ndarray:
        """Apply Taubin's smoothing, which keeps the shape, and then spread out the slivers and folds that remain."""
        for _ in range(10):
            points = self.averaged(points)
            points = points + 1.03 * (points - self.averaged(points))
        for _ in range(60):
            is_poor = (self._mesh.heights(points) < SLIVER_MM) | self._mesh.folded(points, TEMPLATE_AGREEMENT)
            points = np.where(self._mesh.around(is_poor, rings=1)[:, None], self.averaged(points), points)
        return points


def main(data: Path) -> None:
    flat = flat_mesh()
    mesh = flat.mesh
    evened = Evener(mesh).evened
    tissues = template_tissues()
    middle = apply_affine(FLIP, read_gifti(data / "surfaces/hemi-L_midthickness.surf.gii", "pointset"))
    for _ in range(3):
        middle = slid(settled_on(evened(middle), mesh, tissues), flat, tissues)
    middle = evened(settled_on(evened(middle), mesh, tissues))
    coarse = tissues.grid.cropped(np.s_[::2, ::2, ::2])
    write_sheet(Sheet(middle, room_of(middle, mesh), Image(sample(tissues, coarse), coarse)), resource_path(FIT))
    on_ribbon = sample(tissues, middle)[:, [SUB, CA]].sum(axis=1) > 0.5
    folds = mesh.folded(middle, TEMPLATE_AGREEMENT).sum()
    print(f"{on_ribbon.mean():.1%} of the vertices are on the ribbon, and {folds} triangles are near to folding.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
