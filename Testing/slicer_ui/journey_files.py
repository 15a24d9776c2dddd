"""The scans and the batch that the journeys start from, all cut from the demo brain. It needs the engine's packages."""

import nibabel

from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.segmentation.registration.template import as_flair
from HippoSubfieldsLib.studies.atlases.starter.sources import DEMO_SCAN, starter_folder
from Testing.dicom_phantom import write_series
from Testing.examination_phantom import HEADERS


def write(folder):
    brain = nibabel.load(starter_folder() / DEMO_SCAN)
    (folder / "scans").mkdir()
    brain.slicer[78:166:2, 138:254:2, 174:58:-2].to_filename(folder / "scans/left-handed.nii")
    brain.slicer[79:167:2, 139:255:2, 59:175:2].to_filename(folder / "scans/rescan.nii")
    rescan = read_image(folder / "scans/rescan.nii")
    write_series(
        Image(rescan.array.clip(0) * (1000 / rescan.array.max()), rescan.grid), folder / "dicom", **HEADERS["t1"]
    )
    flair = as_flair(Image(rescan.array.clip(0), rescan.grid), "T1").array
    write_series(Image(flair * (1000 / flair.max()), rescan.grid), folder / "dicom", **HEADERS["flair"])
    assert main(["batch", str(folder / "scans"), f"-o={folder / 'batch'}", "--side=left", "--jobs=1"]) == 0
