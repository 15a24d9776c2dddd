"""A result's measures as files, and the probabilities that its thickness is measured on."""

import zipfile
from collections.abc import Mapping
from dataclasses import astuple, fields
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.files import write_rows, write_table
from ...core.images.grid import Grid, apply_affine
from ...core.images.image import Image, LabelMap
from ...formats.scan_files import ScanFile
from ...formats.stored_files import CUT_SHORT
from ..measures.measuring import Measurements
from ..measures.points import PointPlace
from ..measures.profile import left_over_right
from ..records.rows import Measure

RIBBONS = "probabilities.npz"


def write_measures(measured: Measurements, source: ScanFile, to_source: np.ndarray, folder: Path) -> None:
    write_rows(folder / "measures.csv", Measure, measured.rows)
    names = list(dict.fromkeys(name for profile in measured.profiles.values() for name in profile.thickness_mm))
    rows = []
    both = measured.profiles.values()
    ratios = dict(zip(*left_over_right(*both), strict=True)) if len(both) == 2 else {}
    for side, profile in measured.profiles.items():
        sheets = [profile.thickness_mm.get(name, np.full(len(profile.places_mm), np.nan)) for name in names]
        table = (
            np.column_stack(
                [profile.places_mm, profile.area_mm2, [ratios.get(at, np.nan) for at in profile.places_mm], *sheets]
            )
            .round(2)
            .tolist()
        )
        rows += [[side, *(None if np.isnan(cell) else cell for cell in row)] for row in table]
    write_table(
        folder / "profile.csv",
        ["side", "place_mm", "area_mm2", "left_over_right", *(f"{n}_thickness_mm" for n in names)],
        rows,
    )
    if measured.parts is not None:
        source.write_on_grid(whole_parts(measured.parts.moved(to_source), source.image.grid), folder / "parts.nii.gz")
    if measured.points:
        places = apply_affine(to_source, [(point.x, point.y, point.z) for point in measured.points]).round(2).tolist()
        rows = [[point.label, *at, *astuple(point)[4:]] for point, at in zip(measured.points, places, strict=True)]
        write_table(folder / "points.csv", [column.name for column in fields(PointPlace)], rows)


def whole_parts(parts: LabelMap, grid: Grid) -> LabelMap:
    """On the scan's `grid`, of which theirs is a window."""
    array = np.zeros(grid.shape, dtype=np.uint8)
    i, j, k = np.rint(grid.indices(parts.grid.affine[:3, 3])).astype(int)
    depth, height, width = parts.grid.shape
    array[k : k + depth, j : j + height, i : i + width] = parts.array
    return LabelMap(array, grid)


def write_ribbons(ribbons: Mapping[int, Image], folder: Path) -> None:
    arrays = {f"{value}": np.rint(255 * ribbon.array).astype(np.uint8) for value, ribbon in ribbons.items()}
    arrays |= {f"{value}-affine": ribbon.grid.affine for value, ribbon in ribbons.items()}
    np.savez_compressed(folder / RIBBONS, **arrays)  # type: ignore[arg-type]


def read_ribbons(path: Path) -> dict[int, Image]:
    """None are stored with a result of release 0.1."""
    if not path.is_file():
        return {}
    try:
        with np.load(path, allow_pickle=False) as stored:
            fractions = {int(key): stored[key] / np.float32(255) for key in stored if key.isdecimal()}
            return {
                key: Image(share, Grid(share.shape[::-1], stored[f"{key}-affine"])) for key, share in fractions.items()
            }
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: {CUT_SHORT}") from error
