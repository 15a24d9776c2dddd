"""An epilepsy examination, made of the template: a T1, a FLAIR and a fine coronal T2, with a brighter left side."""

import numpy as np
from scipy import ndimage

from HippoSubfieldsLib.core.images.grid import Grid, affine_from
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.resampling import resample_sharply
from Testing.dicom_phantom import write_series
from Testing.phantoms import HEAD_OFFSET, HEAD_TO_TEMPLATE, moved_template

PERSON = {"PatientAge": "040Y", "PatientSex": "F", "StudyDate": "20250610"}
HEADERS = {
    "t1": {"number": 2, "description": "t1_mprage", "EchoTime": 3, "InversionTime": 900},
    "flair": {"number": 5, "description": "t2_space_flair", "EchoTime": 390, "InversionTime": 1800},
    "t2": {"number": 9, "description": "t2_tse_cor", "EchoTime": 95},
}


def coronal_slab(truth, *, slices=30, forwards_mm=0):
    size = (200, 160, slices)
    steps = np.array([[0.6, 0, 0], [0, 0, 2], [0, -0.6, 0]])
    centre = truth.grid.points_where(np.isin(truth.array % 100, (1, 2, 3))).mean(axis=0) - [0, forwards_mm, -10]
    return Grid(size, affine_from(steps, centre - steps @ (np.array(size) - 1) / 2))


def examination(starter, head, *, brighter=0.15):
    t1, truth = head
    gain = 1 + brighter * ndimage.gaussian_filter(np.isin(truth.array, (1, 2)) * 1.0, 0.5)
    scans = {"t1": Image(np.float32(t1.array), t1.grid)}
    for name in ("t2", "flair"):
        scan, _ = moved_template(starter, name.upper(), HEAD_TO_TEMPLATE, offset=HEAD_OFFSET, spacing=1.2)
        scans[name] = Image(scan.array * gain, scan.grid)
    slab = resample_sharply(scans["t2"], coronal_slab(truth))
    scans["t2"] = Image(slab.array * np.random.default_rng(0).normal(1, 0.06, slab.grid.shape), slab.grid)
    return {
        name: Image(np.float32(own.array.clip(0) * 3000 / own.array.max()), own.grid) for name, own in scans.items()
    }


def write_examination(scans, folder):
    for name, scan in scans.items():
        write_series(scan, folder / name, **HEADERS[name], **PERSON)
    return folder
