"""GIFTI files, as HippoMaps and Connectome Workbench read them. Their coordinates are RAS millimetres."""

from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.images.grid import FLIP, apply_affine
from .stored_files import CUT_SHORT

# Workbench knows these two structures, and HippUnfold's files name them too.
STRUCTURES = {"left": "HippocampusLeft", "right": "HippocampusRight"}
SURFACE_KINDS = {
    "inner": "Pial",
    "midthickness": "MidThickness",
    "outer": "GrayWhite",
}  # as the sheet is rolled inwards


def write_surface(points: np.ndarray, triangles: np.ndarray, side: str, layer: str, path: Path) -> None:
    """Write a surface whose `points` are in LPS."""
    from nibabel.gifti import GiftiCoordSystem, GiftiDataArray, GiftiImage, GiftiMetaData  # it is slow to load

    about = GiftiMetaData(
        AnatomicalStructurePrimary=STRUCTURES[side],
        AnatomicalStructureSecondary=SURFACE_KINDS[layer],
        GeometricType="Anatomical",
    )
    in_ras = apply_affine(FLIP, points).astype(np.float32)
    scanner_space = GiftiCoordSystem(1, 1, np.eye(4))
    arrays = [
        GiftiDataArray(in_ras, "NIFTI_INTENT_POINTSET", coordsys=scanner_space, meta=about),
        GiftiDataArray(triangles.astype(np.int32), "NIFTI_INTENT_TRIANGLE"),
    ]
    path.write_bytes(GiftiImage(darrays=arrays).to_bytes())


def write_values(values: np.ndarray, side: str, name: str, path: Path) -> None:
    """Write one number for each vertex."""
    from nibabel.gifti import GiftiDataArray, GiftiImage, GiftiMetaData

    array = GiftiDataArray(values.astype(np.float32), "NIFTI_INTENT_SHAPE", meta=GiftiMetaData(Name=name))
    about = GiftiMetaData(AnatomicalStructurePrimary=STRUCTURES[side])
    path.write_bytes(GiftiImage(meta=about, darrays=[array]).to_bytes())


def read_gifti(path: Path, intent: str | None = None) -> np.ndarray:
    """Read a file's only array, or that of one intent: `pointset` or `triangle`. Points stay in RAS."""
    from nibabel.gifti import GiftiImage

    try:
        return np.asarray(GiftiImage.from_bytes(path.read_bytes()).agg_data(intent))
    except Exception as error:  # of the XML parser, of zlib, of base64 or of the disk
        raise InputError(f"{path}: {CUT_SHORT}") from error
