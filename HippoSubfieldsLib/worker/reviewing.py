"""A cohort's cases, for the panel to show and to store."""

from collections.abc import Iterable
from dataclasses import asdict, astuple
from pathlib import Path

from ..base.errors import InputError
from ..cohort.index import Member
from ..cohort.store import current_labels, edited_file, legend_of, mark_accepted, member_result, read_record
from ..cohort.summary import Summary, summarise, write_summary
from ..formats.scan_files import read_scan
from ..formats.volume_files import read_image
from ..images.image import Image
from ..images.resampling import resample_labels
from .exporting import write_scene_result
from .messages import Message
from .replies import result_message


def list_cases(root: str) -> Message:
    return {"cases": _listed(summarise(Path(root)))}


def open_case(root: str, member: Message) -> Message:
    """Its scan, and its labels as they now are."""
    folder, own = Path(root), Member(**member)
    if own.problem or (record := read_record(folder, own)) is None:
        raise InputError(f"Case {own.id!r} has no result. {own.problem or 'Run the batch again.'}")
    scan, uncertainty = read_scan(Path(own.scan)).image, read_image(folder / own.file("uncertainty.nii.gz"))
    if not uncertainty.grid.matches(scan.grid, tolerance=0.5):
        raise InputError(f"The scan of case {own.id!r} no longer fits its labels. Run the batch again.")
    record["corrected"] |= bool(edited_file(folder, own, record))
    labels, legend = resample_labels(current_labels(folder, own, record), scan.grid), map(astuple, legend_of(record))
    return {"scan": scan, "result": result_message(labels, Image(uncertainty.array, scan.grid), list(legend), record)}


def accept_case(root: str, member: Message, opened: Message, corrected: Message | None) -> Message:
    """`opened` are the checksums that its labels had when it was opened."""
    folder, own = Path(root), Member(**member)
    if (record := read_record(folder, own)) is None or record["batch"]["sha256"] != opened:
        raise InputError("This case was changed on disk since it was opened. Export your labels, and open it again.")
    if corrected is None:
        mark_accepted(folder, own, record)
    else:
        with member_result(folder, own, fingerprint=record["batch"]["fingerprint"], checked="corrected") as scratch:
            write_scene_result(corrected, scratch, lambda message: None)
    return {"record": read_record(folder, own), "cases": _listed(write_summary(folder))}


def _listed(cases: Iterable[Summary]) -> list[Message]:
    return [
        {"member": asdict(each.member), "verdict": each.verdict, "checked": each.checked, "done": bool(each.volumes)}
        for each in cases
    ]
