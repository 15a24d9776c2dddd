"""The standard sheet: HippUnfold's mesh, and where it lies in the template's left hippocampus.

The fit is made by recipes/sheet.py.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ...core.events import Notify, silent
from ...core.folders import resource_path
from ...core.images.grid import Grid
from ...core.images.image import Image
from ...formats.gifti import read_gifti
from .mesh import Mesh
from .source import MEMBERS, fetch_mesh

FIT = "sheet.npz"
SUBFIELDS = ("Sub", "CA1", "CA2", "CA3")  # numbered from 1. The labels count CA4 as DG, so its vertices end CA3


@dataclass(frozen=True, eq=False)
class FlatMesh:
    places: np.ndarray  # (vertices, 2), from 0 to 1: from Sub to CA3, and from the head to the tail
    subfields: np.ndarray  # by histology, and the same in everybody
    mesh: Mesh  # on the left, its normals point away from the dentate gyrus


@dataclass(frozen=True, eq=False)
class Sheet:
    """The mesh in the template. Its points are in LPS millimetres."""

    middle: np.ndarray
    room: np.ndarray  # (vertices, 2): how far inwards and outwards it is to the next turn of the sheet, by half
    tissues: Image  # the shares of Sub, CA and DG


def mirrored(triangles: np.ndarray) -> np.ndarray:
    """Give the other side's triangles, whose corners run the other way round."""
    return triangles[:, [1, 0, 2]]


def flat_mesh(notify: Notify = silent) -> FlatMesh:
    return _read_mesh(fetch_mesh(notify))


@cache
def _read_mesh(folder: Path) -> FlatMesh:
    flat, subfields = (folder / name for name in MEMBERS)
    points = read_gifti(flat, "pointset")[:, :2].astype(float)
    along, across = ((points - points.min(axis=0)) / np.ptp(points, axis=0)).T
    numbers = np.minimum(read_gifti(subfields).astype(int), len(SUBFIELDS))
    return FlatMesh(np.c_[across, 1 - along], numbers, Mesh(mirrored(read_gifti(flat, "triangle"))))


@cache
def standard_sheet() -> Sheet:
    with np.load(resource_path(FIT), allow_pickle=False) as stored:
        tissues = stored["tissues"] / np.float32(255)
        grid = Grid(tissues.shape[2::-1], stored["affine"])
        return Sheet(stored["middle"].astype(float), stored["room"].astype(float), Image(tissues, grid))


def write_sheet(sheet: Sheet, path: Path) -> None:
    np.savez_compressed(
        path,
        middle=sheet.middle.astype(np.float32),
        room=sheet.room.astype(np.float16),
        tissues=np.rint(255 * sheet.tissues.array).astype(np.uint8),
        affine=sheet.tissues.grid.affine,
    )
