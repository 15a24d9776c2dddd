"""The one reader and the one writer of run.json. The panel and its worker pass a record in the same form."""

import json
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.files import write_json
from ...core.images.label_table import Label, Role, default_role
from ...core.protocols import UNRECORDED_NETWORKS, starter_of, unrecorded_protocol
from ...core.typed_json import from_json, to_json
from .run import RunRecord

FORMAT = "hipposubfields-result"
VERSION = 1
RECORD = "run.json"
NO_RESULT = "it holds no whole result. Give a folder made by `segment` or `follow-up`."

Json = dict[str, Any]


class NewerFormatError(InputError):
    """A later release wrote it."""


def read_record(path: Path) -> RunRecord:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        if content["format"] != FORMAT:
            raise ValueError("it is of another format")
        if content["version"] == VERSION:
            return parse_record(content)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path.parent}: {NO_RESULT}") from error
    raise NewerFormatError(f"{path.parent}: its format version is {content['version']}. Update HippoSubfields.")


def write_record(record: RunRecord, path: Path) -> None:
    write_json(path, record_content(record))


def record_content(record: RunRecord) -> Json:
    content = to_json(replace(record, legend=()))
    unknown = content.pop("unknown")
    # The legend's rows have had four cells since the first release, so the roles stand beside them.
    content["legend"] = [[label.value, label.name, label.side, label.color] for label in record.legend]
    content["roles"] = {str(label.value): label.role.value for label in record.legend}
    # Programs read the review by the keys of the first releases, so those are derived from it.
    review = record.review
    content["review"]["state"] = review.state
    content |= {"corrected": review.corrected, "accepted": review.decision == "accepted"}
    if record.batch:
        remarks = {name: text for name, text in (("reader", review.reader), ("comment", review.comment)) if text}
        content["batch"] |= {"checked": review.checked, "sha256": record.sha256, **remarks}
    return {"format": FORMAT, "version": VERSION, **content, **unknown}


def parse_record(content: Json) -> RunRecord:
    """Of this release or an earlier one. What an earlier one did not record is derived, or has its default."""
    legend = tuple(_label(row, content) for row in content["legend"])
    atlas = content["atlas"]
    names = [label.name for label in legend]
    protocol = content.get("protocol") or unrecorded_protocol(atlas["name"], atlas["credits"], names)
    known = {"format", "version", "roles", "corrected", "accepted", *(member.name for member in fields(RunRecord))}
    unknown = {key: value for key, value in content.items() if key not in known}
    derived = {"review": _earlier_review(content), "sha256": (content.get("batch") or {}).get("sha256", {})}
    record = from_json(RunRecord, derived | content | {"protocol": protocol, "legend": [], "unknown": unknown})
    if record.atlas.network and record.network_id is None and record.atlas.name == "starter":
        record = replace(record, network_id=UNRECORDED_NETWORKS.get(starter_of(protocol) or ""))
    return replace(record, legend=legend)


def _earlier_review(content: Json) -> Json:
    batch = content.get("batch") or {}
    checked = batch.get("checked")
    is_accepted = checked == "accepted" or content.get("accepted")
    return {
        "decision": "rejected" if checked == "rejected" else "accepted" if is_accepted else None,
        "corrected": bool(content.get("corrected")) or checked == "corrected",
        "reader": batch.get("reader") or "",
        "comment": batch.get("comment") or "",
    }


def _label(row: list[Any], content: Json) -> Label:
    value, name, side, color = row[:4]
    role = content.get("roles", {}).get(str(value))
    if role:
        return Label(int(value), str(name), side, color, Role(role))
    atlas_name = (content.get("renamed") or {}).get(str(value), name)
    return Label(int(value), str(name), side, color, default_role(atlas_name) if side else Role.NEIGHBOUR)
