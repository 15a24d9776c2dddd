"""Contact sheets of the starter's labels from head to tail, to be judged by eye: `sheets [NAME ...]`."""

import sys
from collections.abc import Sequence

import numpy as np
from PIL import Image as Picture
from scipy import ndimage

from HippoSubfieldsLib import segment
from HippoSubfieldsLib.core.images.grid import Grid, affine_from, long_axes
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.label_table import Label
from HippoSubfieldsLib.core.images.resampling import resample_sharply
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.formats.terminology import rgb
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.results.records.run import RunRecord

from .common import DATA, WHOLE, WORK, in_processes

SCANS = {
    "highres": ("highres-t2/t2-slab.nii.gz", None),
    "ashs": ("ashs-test/images/sub01_tse.nii.gz", "ashs-test/images/sub01_mprage.nii.gz"),
    "studyforrest": ("heads/studyforrest_T1.nii.gz", None),
    "oldest": ("miccai2012/images/1125.nii.gz", None),
    "flair": ("clinical/ms01_visit2_FLAIR.nii.gz", None),
}
PLACES = (0.06, 0.17, 0.28, 0.39, 0.52, 0.66, 0.8, 0.92)  # along the hippocampus
SIZE = (210, 220)


def coronal_rows(
    scan: Image,
    labels: LabelMap,
    legend: Sequence[Label],
    record: RunRecord,
    side: str,
    *,
    places: Sequence[float] = PLACES,
    pixel_mm: float = 0.16,
) -> tuple[np.ndarray, np.ndarray]:
    """One side's slices with outlines, and without."""
    axes = long_axes(np.array(record.axes))
    local = labels.grid.points_where(np.isin(labels.array, WHOLE + 100 * (side == "right"))) @ axes
    _, front, _ = local.min(axis=0)
    _, back, _ = local.max(axis=0)
    middle = np.median(local, axis=0)
    steps = axes[:, [0, 2, 1]] * [pixel_mm, -pixel_mm, 1]
    starts = [axes @ [middle[0], front + place * (back - front), middle[2] - 2] for place in places]
    grids = [Grid((*SIZE, 1), affine_from(steps, start - steps @ [SIZE[0] / 2, SIZE[1] / 2, 0])) for start in starts]
    grey = np.hstack([resample_sharply(scan, grid).array[0] for grid in grids])
    plain = np.interp(grey, np.percentile(grey, [1, 99]), [0, 255])[..., None].repeat(3, axis=-1)
    points = np.hstack([grid.points()[0] for grid in grids])
    near = labels.cropped(labels.grid.window_around(points.reshape(-1, 3), margin=2))
    outlined = plain.copy()
    for label in (label for label in legend if label.side == side):
        share = Image(ndimage.gaussian_filter(np.float32(near.array == label.value), 0.5), near.grid)
        inside = sample(share, points, outside=0) > 0.45
        color = 255 * np.array(rgb(label.color))
        outlined[inside] = 0.85 * outlined[inside] + 0.15 * color
        outlined[inside & ~ndimage.binary_erosion(inside)] = color
    return outlined.astype(np.uint8), plain.astype(np.uint8)


def draw(name: str) -> str:
    path, second = (each and DATA / each for each in SCANS[name])
    assert path
    result = segment(path, second=second or None, fine=True)
    assert result.fine_labels is not None
    scan = read_image(path)
    sides = [coronal_rows(scan, result.fine_labels, result.legend, result.run, side) for side in result.run.sides]
    Picture.fromarray(np.vstack([row for rows in sides for row in rows])).save(WORK / f"sheet-{name}.png")
    volumes = ", ".join(f"{volume.name} {volume.volume_mm3:.0f}" for volume in result.volumes)
    return f"{name}: {volumes}; {result.quality.verdict}. {' '.join([*result.quality.reasons, *result.quality.notes])}"


def main() -> None:
    WORK.mkdir(exist_ok=True)
    for line in in_processes(draw, sys.argv[1:] or list(SCANS)):
        print(line, flush=True)


if __name__ == "__main__":
    main()
