"""Knowing a stored result's scans again, among those that a user gives."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ...core.images.image import Image
from ...core.images.similarity import likeness, signature_of
from ...core.options import DicomChoice
from ...formats.scan_files import THE_BEST, ScanFile, is_dicom, read_examination, read_scan
from ..records.run import RunRecord, ScanUsed

ANOTHER_SCAN, ALTERED_SCAN = 0.85, 0.995  # the likeness of two signatures is below this


@dataclass(frozen=True, eq=False)
class GivenScans:
    """A result's scans, in the roles that its record gives them. One that was not given is None."""

    first: ScanFile
    second: Image | None = None
    for_signal: tuple[Image | None, ...] = ()


def read_as_before(
    paths: Sequence[Path], record: RunRecord, choice: DicomChoice = THE_BEST, second: Path | None = None
) -> GivenScans:
    """Read a result's scans, in any order. Of a DICOM folder, take what the run took, unless `choice` differs."""
    if record.dicom_choice and is_dicom(paths[0]):
        choice = replace(record.dicom_choice, **{name: own for name, own in asdict(choice).items() if own is not None})
    files = read_examination(paths[:1], choice) + read_examination(paths[1:])
    given_second = read_scan(second) if second else None
    found: dict[ScanUsed | None, ScanFile] = {}
    for file in filter(None, (*files, given_second)):
        found.setdefault(recorded_as(file.image, record.all_scans), file)
    unknown = found.pop(None, None)
    # A scan that is not known again still gets the role that it was given for, so that its fault is named.
    first = found.get(record.all_scans[0], files[0])
    other = found.get(record.scan_used(second=True))
    if other is None and given_second not in found.values():
        other = given_second
    if other is None and record.scans[0].signature is None and len(files) > 1 and unknown:  # of release 0.1
        other = files[1]
    for_signal = tuple(found[used].image if used in found else None for used in record.signal_scans or ())
    return GivenScans(first, other.image if other else None, for_signal)


def recorded_as(scan: Image, recorded: Sequence[ScanUsed]) -> ScanUsed | None:
    """Find which of the `recorded` scans this is."""
    signature = signature_of(scan.array)
    alike = [used for used in recorded if used.signature and sorted(used.size) == sorted(scan.grid.size)]
    scores = {used: likeness(used.signature or "", signature) for used in alike}
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and scores[best] >= ANOTHER_SCAN else None
