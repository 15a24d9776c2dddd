"""The manual's pictures of labels. Those of the panel are drawn by Testing.slicer_ui.pictures."""

import numpy as np
from PIL import Image as Picture
from scipy import ndimage

from HippoSubfieldsLib.core.images.resampling import canonical
from HippoSubfieldsLib.formats.terminology import rgb
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.results.correcting.carrying import carry_corrections
from HippoSubfieldsLib.results.records.files import SLICES
from HippoSubfieldsLib.results.records.review import Corrections
from HippoSubfieldsLib.results.report.flat_maps import THICKNESS_SCALE, difference_scale, flat_drawing
from HippoSubfieldsLib.results.report.pages import write_html

from . import sheets
from .common import DATA, ROOT, STRUCTURES, WORK, segmented
from .unfolding import FINE_T2, maps_of

IMAGES = ROOT / "docs/images"
CA = STRUCTURES["CA"] + 100
SUB = STRUCTURES["Sub"] + 100
MOVED_MM = 2.2
HALF_VIEW = 20  # voxels
ZOOM = 6


def draw_protocol() -> None:
    """Both are cut from the contact sheet of the fine T2."""
    sheets.draw("highres")
    sheet = Picture.open(WORK / "sheet-highres.png")
    width, height = sheets.SIZE
    sheet.crop((0, 0, sheet.width, 2 * height)).save(IMAGES / "protocol.png")
    sheet.crop((width, 0, 6 * width, height)).save(IMAGES / "subfields.png")


def draw_refine() -> None:
    scan = canonical(read_image(DATA / "heads/studyforrest_T1.nii.gz"))
    result = segmented(scan, side="right")
    automatic = result.labels.array
    body = [52, 90] if scan.grid.axes[1, 1] > 0 else [48, 10]
    front, back = np.percentile(np.nonzero(automatic == SUB)[1], body)
    slices = np.rint(np.linspace(front, back, 5)).astype(int)
    painted = automatic.copy()
    for j in slices[[0, -1]]:
        from_sub = ndimage.distance_transform_edt(automatic[:, j] != SUB, scan.grid.spacing[::-2])
        painted[:, j][(from_sub <= MOVED_MM) & (automatic[:, j] == CA)] = SUB
    edited = Corrections.none(automatic).edited_to(painted)
    refined = carry_corrections(scan, edited, result.run, uncertainty=result.uncertainty).labels

    def tile(labels: np.ndarray, j: int) -> np.ndarray:
        k, i = np.argwhere(automatic[:, j] > 0).mean(axis=0).astype(int)
        window = np.s_[k - HALF_VIEW : k + HALF_VIEW, j, i - HALF_VIEW : i + HALF_VIEW]
        grey = ndimage.zoom(scan.array[window].astype(float), ZOOM, grid_mode=True, mode="nearest")
        pixels = np.interp(grey, np.percentile(grey, [1, 99.5]), [0, 255])[..., None].repeat(3, axis=-1)
        for label in result.legend:
            inside = np.kron(labels[window] == label.value, np.ones((ZOOM, ZOOM))) > 0
            pixels[inside] = 0.55 * pixels[inside] + 0.45 * 255 * np.array(rgb(label.color))
        return pixels[::-1]

    rows = [np.hstack([tile(labels, j) for j in slices]) for labels in (painted, refined)]
    Picture.fromarray(np.vstack(rows).astype(np.uint8)).save(IMAGES / "refine.png")


def draw_unfolded() -> None:
    left, right = (own.thickness_mm for own in (maps_of(read_image(FINE_T2)).unfolded or {}).values())
    drawings = [
        flat_drawing("Left thickness", left, THICKNESS_SCALE),
        flat_drawing("Right thickness", right, THICKNESS_SCALE),
        flat_drawing("Left less right", left - right, difference_scale(1, "mm")),
    ]
    write_html(SLICES, IMAGES / "unfolded.svg", drawings=drawings)


if __name__ == "__main__":
    WORK.mkdir(exist_ok=True)
    draw_protocol()
    draw_refine()
    draw_unfolded()
