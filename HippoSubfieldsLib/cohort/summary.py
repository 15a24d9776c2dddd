"""The cohort's table and index page, made from what lies in its folder now."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from ..base.errors import InputError
from ..base.files import replacing, write_table
from ..base.protocols import protocol_of
from ..measures.volumes import StructureVolume, measure_volumes, totals
from .index import Member, read_cohort
from .store import checked_by_user, current_labels, edited_file, legend_of, read_record

NO_RESULT = "no result"
WORST_FIRST = (NO_RESULT, "fail", "review", "pass")
MIXED = "Volumes of different protocols cannot be compared."
STALE = "Its scan or the settings have changed since it was checked. The checked labels were kept."
EDITED = "Its labels were changed by another program. The volumes here follow them; its report does not."


@dataclass(frozen=True)
class Summary:
    member: Member
    verdict: str
    remarks: tuple[str, ...]
    checked: str = ""
    volumes: tuple[StructureVolume, ...] = ()
    intracranial_volume_ml: float | None = None
    doubt: float = 0.0
    protocol: str = ""
    totals: tuple[StructureVolume, ...] = ()

    @property
    def total(self) -> dict[str, float]:
        return {each.side: each.volume_mm3 for each in self.totals}


def summarise(root: Path) -> list[Summary]:
    """Worst first; those that a user has checked come last."""
    found = [summarise_member(root, member) for member in read_cohort(root).members]
    if len({each.protocol for each in found} - {""}) > 1:
        found = [
            replace(each, remarks=(f"Protocol {each.protocol}. {MIXED}", *each.remarks)) if each.protocol else each
            for each in found
        ]
    return sorted(found, key=lambda each: (bool(each.checked), WORST_FIRST.index(each.verdict), -each.doubt))


def summarise_member(root: Path, member: Member) -> Summary:
    if member.problem or (record := read_record(root, member)) is None:
        return Summary(member, NO_RESULT, (member.problem or "It has not been run yet.",))
    quality, edited = record["quality"], edited_file(root, member, record)
    volumes = tuple(StructureVolume(**each) for each in record["volumes"])
    try:
        volumes = measure_volumes(current_labels(root, member, record), legend_of(record)) if edited else volumes
    except InputError as error:
        return Summary(member, NO_RESULT, (str(error),))
    return Summary(
        member,
        quality["verdict"],
        (*quality["reasons"], *quality["notes"], *[STALE] * member.stale, *[EDITED] * bool(edited)),
        checked_by_user(root, member, record),
        volumes,
        record["intracranial_volume_ml"],
        max(side["doubt"] for side in record["sides"].values()),
        protocol_of(record),
        tuple(totals(volumes, renamed=record.get("renamed"))),
    )


def write_summary(root: Path) -> list[Summary]:
    from ..results.pages import write_page

    cases = summarise(root)
    by_id = sorted(cases, key=lambda case: case.member.id)
    columns = list(dict.fromkeys((each.name, each.side) for case in by_id for each in case.volumes))
    rows = []
    for case in by_id:
        volumes = {(each.name, each.side): each.volume_mm3 for each in case.volumes}
        sizes = (volumes.get(column) for column in columns)
        rows.append(
            [
                case.member.id,
                case.verdict,
                case.checked,
                *sizes,
                case.intracranial_volume_ml,
                " ".join(case.remarks),
                case.protocol,
            ]
        )
    header = [
        "id",
        "verdict",
        "checked",
        *("_".join(filter(None, (*column, "mm3"))) for column in columns),
        "icv_ml",
        "remarks",
        "protocol",
    ]
    with replacing(root / "cohort.csv") as path:
        write_table(path, header, rows)
    total = next((each.name for case in cases for each in case.totals), "")
    with replacing(root / "index.html") as path:
        write_page("cohort.html", path, cases=cases, counts=Counter(case.verdict for case in cases), total=total)
    return cases
