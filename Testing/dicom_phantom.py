"""A scan as a DICOM series, written without any of the product's code."""

import numpy as np
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, MRImageStorage, generate_uid

IDENTITY = {"PatientName": "Müller^Zoë", "PatientID": "ID-4711-X", "PatientBirthDate": "19310725"}


def write_series(image, folder, *, number=1, description="t1", **tags):
    """Returns its files, whose names are not in the order of the slices."""
    folder.mkdir(parents=True, exist_ok=True)
    shared, files = (
        {f"{kind}UID": generate_uid() for kind in ("StudyInstance", "SeriesInstance", "FrameOfReference")},
        [],
    )
    grid = image.grid
    for k, pixels in enumerate(image.array):
        dataset = Dataset()
        dataset.file_meta = FileMetaDataset()
        dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        dataset.SpecificCharacterSet = "ISO_IR 192"
        dataset.update(IDENTITY | shared | {"SOPClassUID": MRImageStorage, "SOPInstanceUID": generate_uid()})
        dataset.update({"Modality": "MR", "SeriesNumber": number, "SeriesDescription": description} | tags)
        dataset.ImagePositionPatient = (grid.affine @ [0, 0, k, 1])[:3].round(5).tolist()
        dataset.ImageOrientationPatient = grid.axes[:, :2].T.ravel().round(7).tolist()
        dataset.PixelSpacing, dataset.SliceThickness = grid.spacing[1::-1].round(5).tolist(), round(grid.spacing[2], 5)
        dataset.set_pixel_data(pixels.astype(np.uint16), "MONOCHROME2", 16)
        files.append(folder / f"{number}-{k * 7919 % 1009}")
        dataset.save_as(files[-1], enforce_file_format=True)
    return files
