"""A cohort's cases, for the panel to show and to store."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path

from ...core.errors import InputError
from ...core.typed_json import to_json
from ...results.store.template_files import IN_TEMPLATE
from ...studies.cohort.index import Member
from ...studies.cohort.store import batch_state, member_content, member_record, member_result, reviewed, store_review
from ...studies.cohort.summary import Summary, summarise, write_summary
from .exporting import write_scene_result
from .messages import Message
from .replies import result_message


def list_cases(root: str) -> Message:
    return {"cases": _listed(summarise(Path(root)))}


def open_case(root: str, member: Message) -> Message:
    """Its scan, and its labels as they now are."""
    folder = Path(root)
    own = Member(**member)
    if own.problem or (record := member_record(folder, own)) is None:
        raise InputError(f"Case {own.id!r} has no result. {own.problem or 'Run the batch again.'}")
    person = own.person()[0].filled_from(record.person)
    content = member_content(folder, own, replace(record, person=person))
    return {"scan": content.scan, "second": content.second, "result": result_message(content)}


def review_case(
    root: str,
    member: Message,
    opened: Message,
    corrected: Message | None,
    accepted: bool | None,
    reader: str,
    comment: str,
) -> Message:
    """`opened` are the checksums that its labels had when it was opened. With `accepted` None, nothing is decided."""
    folder = Path(root)
    own = Member(**member)
    record = member_record(folder, own)
    if record is None or batch_state(record).sha256 != opened:
        raise InputError("This case was changed on disk since it was opened. Export your labels, and open it again.")
    if corrected is None:
        store_review(folder, own, record, reviewed(record, accepted=accepted, reader=reader, comment=comment))
    else:
        batch = reviewed(replace(record, corrected=True), accepted=accepted, reader=reader, comment=comment)
        in_template = (folder / own.file(IN_TEMPLATE)).exists()
        with member_result(folder, own, batch) as scratch:
            write_scene_result(corrected, scratch, lambda message: None, template_space=in_template)
    stored = member_record(folder, own)
    return {"batch": stored and to_json(stored.batch), "cases": _listed(write_summary(folder))}


def _listed(cases: Iterable[Summary]) -> list[Message]:
    return [
        {
            "member": asdict(case.member),
            "verdict": case.verdict,
            "checked": case.checked,
            "done": case.record is not None,
        }
        for case in cases
    ]
