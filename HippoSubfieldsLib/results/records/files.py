"""The one list of a result's files. docs/formats.md says what each holds."""

from dataclasses import dataclass
from pathlib import Path

from ...core.replacement import backups_of
from .run import RECORD

LABELS = "labels.nii.gz"
LEGEND_TABLE = "labels.tsv"
SEG_NRRD = "segmentation.seg.nrrd"
DICOM_SEG = "segmentation.dcm"
DICOM_MEASUREMENTS = "measurements.dcm"
DICOM_REPORT = "report.dcm"
DICOM_PICTURES = "pictures"
AUTOMATIC = "labels-automatic.nii.gz"
T1_LABELS = "labels-t1.nii.gz"
CORRECTIONS = "corrections.nii.gz"
UNCERTAINTY = "uncertainty.nii.gz"
EXCLUDED = "excluded.nii.gz"
NEIGHBOURS = "neighbours.nii.gz"
COVERED = "neighbours-covered.nii.gz"
RIBBONS = "probabilities.npz"
VOLUME_TABLE = "volumes.csv"
MEASURE_TABLE = "measures.csv"
PROFILE_TABLE = "profile.csv"
POINT_TABLE = "points.csv"
PART_LABELS = "parts.nii.gz"
REPORT = "report.html"
REPORT_PDF = "report.pdf"
SLICES = "slices.svg"
FINE_LABELS = "labels-fine.nii.gz"
STEPS = "steps"
SURFACES = "surfaces"
UNFOLDED = "unfolded"
# Each transform is named for what it resamples, and so maps points the other way.
TO_TEMPLATE = "scan-to-template.h5"
FROM_TEMPLATE = "template-to-scan.h5"
TEMPLATE_LABELS = "labels-template.nii.gz"


@dataclass(frozen=True)
class File:
    name: str
    bids_ending: str = ""  # in a cohort, where that is not its name
    is_optional: bool = False  # whether a whole result may lack it
    is_editable: bool = False  # whether users correct it in other programs
    follows_labels: bool = True  # if not, measuring again cannot make it anew, and leaves it


FILES = (
    File(RECORD, "dseg.json"),  # it comes first, and a folder that has it is whole
    File(LABELS, "dseg.nii.gz", is_editable=True),
    File(SEG_NRRD, "dseg.seg.nrrd", is_editable=True),
    File(NEIGHBOURS, is_optional=True, is_editable=True),
    File(LEGEND_TABLE, "dseg.tsv"),
    File(DICOM_SEG, "dseg.dcm", is_optional=True),
    *map(File, (AUTOMATIC, UNCERTAINTY, RIBBONS, TO_TEMPLATE, FROM_TEMPLATE, PART_LABELS)),
    *map(File, (VOLUME_TABLE, MEASURE_TABLE, PROFILE_TABLE, REPORT, REPORT_PDF)),
    *(File(name, is_optional=True) for name in (CORRECTIONS, EXCLUDED, COVERED, POINT_TABLE, TEMPLATE_LABELS, SLICES)),
    *(File(name, is_optional=True) for name in (T1_LABELS, DICOM_MEASUREMENTS, DICOM_REPORT, DICOM_PICTURES)),
    File(UNFOLDED, is_optional=True),
    *(File(name, is_optional=True, follows_labels=False) for name in (FINE_LABELS, STEPS, SURFACES)),
)
EDITABLE = tuple(file.name for file in FILES if file.is_editable)
NOT_FROM_LABELS = tuple(file.name for file in FILES if not file.follows_labels)


def holds_result(folder: Path) -> bool:
    return any((folder / file.name).exists() for file in FILES) or bool(backups_of(folder / RECORD))


def unfolded_name(side: str, what: str) -> str:
    """Name a file of the unfolded folder, such as hemi-L_thickness.shape.gii."""
    kind = "surf" if what in ("inner", "midthickness", "outer") else "shape"
    return f"hemi-{side[0].upper()}_{what}.{kind}.gii"
