"""A scan as DICOM, classic or enhanced, written without any of the product's code."""

import numpy as np
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import EnhancedMRImageStorage, ExplicitVRLittleEndian, MRImageStorage, generate_uid

IDENTITY = {"PatientName": "Müller^Zoë", "PatientID": "ID-4711-X", "PatientBirthDate": "19310725"}
VISIT = {f"{kind}UID": generate_uid() for kind in ("StudyInstance", "FrameOfReference")}


def item(**values):
    dataset = Dataset()
    dataset.update(values)
    return dataset


def instance(kind, series, pixels, tags):
    dataset = item(SpecificCharacterSet="ISO_IR 192", **IDENTITY, **VISIT, Modality="MR", SeriesNumber=1)
    dataset.update({"SOPClassUID": kind, "SeriesInstanceUID": series} | tags)
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    dataset.set_pixel_data(np.rint(pixels).astype(np.uint16), "MONOCHROME2", 16)
    return dataset


def geometry(grid, k, decimals):
    return (
        {"ImagePositionPatient": (grid.affine @ [0, 0, k, 1])[:3].round(decimals).tolist()},
        {"ImageOrientationPatient": grid.axes[:, :2].T.ravel().round(7).tolist()},
        {"PixelSpacing": grid.spacing[1::-1].round(5).tolist(), "SliceThickness": round(grid.spacing[2], 5)},
    )


def classic(image, *, series=None, decimals=5, **tags):
    series = series or generate_uid()
    return [
        instance(MRImageStorage, series, pixels, position | orientation | measures | {"InstanceNumber": k + 1} | tags)
        for k, pixels in enumerate(image.array)
        for position, orientation, measures in [geometry(image.grid, k, decimals)]
    ]


def enhanced(image, order=None, *, series=None, decimals=5, shared=False, slopes=None, echoes=None, **tags):
    """One file with the slices `order`. A frame of a later echo is darker by its echo time."""
    order = list(range(len(image.array)) if order is None else order)
    slopes, echoes, frames = slopes or [1] * len(order), echoes or [0] * len(order), []
    for k, slope, echo in zip(order, slopes, echoes, strict=True):
        position, orientation, measures = geometry(image.grid, k, decimals)
        common = {"PlaneOrientationSequence": [item(**orientation)], "PixelMeasuresSequence": [item(**measures)]}
        frames.append(
            item(
                PlanePositionSequence=[item(**position)],
                PixelValueTransformationSequence=[item(RescaleSlope=slope, RescaleIntercept=-echo)],
                MREchoSequence=[item(EffectiveEchoTime=echo + 1)],
                **({} if shared else common),
            )
        )
    groups = {"SharedFunctionalGroupsSequence": [item(**common) if shared else item()]}
    pixels = image.array[order] / np.reshape(slopes, (-1, 1, 1))
    tags = groups | {"PerFrameFunctionalGroupsSequence": frames} | tags
    return instance(EnhancedMRImageStorage, series or generate_uid(), pixels, tags)


def save(datasets, folder, prefix=""):
    """Returns their files, whose names are not in the order of the slices."""
    folder.mkdir(parents=True, exist_ok=True)
    files = [folder / f"{prefix}{k * 7919 % 1009}" for k in range(len(datasets))]
    for dataset, path in zip(datasets, files, strict=True):
        dataset.save_as(path, enforce_file_format=True)
    return files


def write_series(image, folder, *, number=1, description="t1", **tags):
    return save(classic(image, SeriesNumber=number, SeriesDescription=description, **tags), folder, f"{number}-")
