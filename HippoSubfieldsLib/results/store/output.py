"""The result folder, and how it is filled safely. docs/formats.md has the format."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ...core.errors import InputError
from ...core.files import scratch_folder
from ...core.replacement import recover, replace_files
from ..records.run_file import RECORD, read_record

LABELS = "labels.nii.gz"
SEG_NRRD = "segmentation.seg.nrrd"
UNCERTAINTY = "uncertainty.nii.gz"
AUTOMATIC = "labels-automatic.nii.gz"
CORRECTIONS = "corrections.nii.gz"
EXCLUDED = "excluded.nii.gz"
NEIGHBOURS = "neighbours.nii.gz"
COVERED = "neighbours-covered.nii.gz"
EDITABLE = (LABELS, SEG_NRRD)
NOT_FROM_LABELS = ("labels-fine.nii.gz", "steps", "surfaces")  # so measuring again cannot make them anew
CONTENTS = (
    *(RECORD, LABELS, "labels.tsv", SEG_NRRD, "volumes.csv", AUTOMATIC, CORRECTIONS, EXCLUDED, NEIGHBOURS),
    *(COVERED, "report.html", "slices.svg", UNCERTAINTY, "segmentation.dcm", *NOT_FROM_LABELS),
    *("measures.csv", "profile.csv", "points.csv", "parts.nii.gz", "probabilities.npz"),
    *("scan-to-template.h5", "template-to-scan.h5", "labels-template.nii.gz"),
)


@contextmanager
def result_folder(folder: Path, *, overwrite: bool, contents: Sequence[str] = CONTENTS) -> Iterator[Path]:
    """A scratch folder whose files take the place of `contents` in `folder` if the block succeeds.

    The first of them is the record, and a folder that has it is whole. Other files there are left alone.
    """
    _check_free(folder, overwrite, contents)
    created = not folder.exists()
    try:
        with scratch_folder(folder) as scratch:
            yield scratch
            _check_free(folder, overwrite, contents)
            replace_files(scratch, folder, contents)
    finally:
        if created:
            with suppress(OSError):  # unless it is empty
                folder.rmdir()


def holds_result(folder: Path, contents: Sequence[str] = CONTENTS) -> bool:
    recover(folder / contents[0])
    return any((folder / name).exists() for name in contents)


def _check_free(folder: Path, overwrite: bool, contents: Sequence[str]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Give a folder for the results.")
    if holds_result(folder, contents) and not overwrite:
        raise InputError(f"{folder}: it holds a result, perhaps a corrected one. Choose another, or add --overwrite.")


def recorded_protocol(labels: Path) -> str | None:
    """Of a label file that still lies beside its record, in a result folder or a cohort."""
    for path in (labels.with_name(RECORD), labels.with_name(labels.name.split(".")[0] + ".json")):
        with suppress(InputError):
            return read_record(path).protocol
    return None
