"""The cohort's table and index page, made from what lies in its folder now."""

from collections import Counter
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from ..base.errors import InputError
from ..base.files import replacing, write_table
from ..base.person import Person
from ..base.protocols import protocol_of
from ..measures.measure import VOLUME
from ..measures.norms import Norms, norms_or_usual
from ..measures.volumes import measure_volumes, totals
from ..records.rows import Measure, StructureVolume
from ..results.stored import legend_of
from .index import Json, Member, read_cohort
from .store import checked_by_user, current_labels, edited_file, member_content, read_record

NO_RESULT = "no result"
WORST_FIRST = (NO_RESULT, "fail", "review", "pass")
MIXED = "Volumes of different protocols cannot be compared."
STALE = "Its scan or the settings have changed since it was checked. The checked labels were kept."
EDITED = "Its labels were changed by another program. The numbers here follow them; its report does not."
NO_SCAN = "Its scan cannot be read, so it has only its volumes."


@dataclass(frozen=True, eq=False)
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
    measures: tuple[Measure, ...] = ()
    record: Json = field(default_factory=dict)

    @property
    def total(self) -> dict[str, float]:
        return {each.side: each.volume_mm3 for each in self.totals}


def summarise(root: Path) -> list[Summary]:
    """Worst first; those that a user has checked come last."""
    cohort = read_cohort(root)
    norms = norms_or_usual(cohort.settings.get("norms"))
    found = [summarise_member(root, member, norms) for member in cohort.members]
    if len({each.protocol for each in found} - {""}) > 1:
        found = [
            replace(each, remarks=(f"Protocol {each.protocol}. {MIXED}", *each.remarks)) if each.protocol else each
            for each in found
        ]
    return sorted(found, key=lambda each: (bool(each.checked), WORST_FIRST.index(each.verdict), -each.doubt))


def summarise_member(root: Path, member: Member, norms: Norms) -> Summary:
    if member.problem or (record := read_record(root, member)) is None:
        return Summary(member, NO_RESULT, (member.problem or "It has not been run yet.",))
    quality, edited = record["quality"], edited_file(root, member, record)
    volumes = tuple(StructureVolume(**each) for each in record["volumes"])
    try:
        volumes = measure_volumes(current_labels(root, member, record), legend_of(record)) if edited else volumes
    except InputError as error:
        return Summary(member, NO_RESULT, (str(error),))
    person, remarks = member.person()
    record["person"] = asdict(person.filled_from(Person(**record.get("person", {}))))
    measures = [Measure(*row) for row in record.get("measures", ())]
    if edited:
        try:
            measures = list(member_content(root, member, record).measured.rows)
        except (InputError, OSError):
            measures, remarks = [], [*remarks, NO_SCAN]
    return Summary(
        member,
        quality["verdict"],
        (*quality["reasons"], *quality["notes"], *[STALE] * member.stale, *[EDITED] * bool(edited), *remarks),
        checked_by_user(root, member, record),
        volumes,
        record["intracranial_volume_ml"],
        max(side["doubt"] for side in record["sides"].values()),
        protocol_of(record),
        tuple(totals(volumes, renamed=record.get("renamed"))),
        tuple(norms.compare(measures, record)),
        record,
    )


def write_summary(root: Path) -> list[Summary]:
    from ..results.pages import write_page

    cases = summarise(root)
    rows = [_cells(case) for case in sorted(cases, key=lambda case: case.member.id)]
    groups = [dict.fromkeys(name for row in rows for name in row[number]) for number in range(4)]
    with replacing(root / "cohort.csv") as path:
        cells = ([own.get(name) for own, group in zip(row, groups, strict=True) for name in group] for row in rows)
        write_table(path, [name for group in groups for name in group], cells)
    total = next((each.name for case in cases for each in case.totals), "")
    with replacing(root / "index.html") as path:
        write_page("cohort.html", path, cases=cases, counts=Counter(case.verdict for case in cases), total=total)
    return cases


def _cells(case: Summary) -> list[dict[str, object]]:
    """By column, in four groups. The columns that release 0.1 had come first, in their order."""
    volumes = {"_".join(filter(None, (each.name, each.side, "mm3"))): each.volume_mm3 for each in case.volumes}
    measures: dict[str, object] = {"age": None, "sex": None, **case.record.get("person", {})}
    for each in case.measures:
        column = "_".join(filter(None, (each.name, each.side, "mm3" if each.measure == VOLUME else each.measure)))
        measures |= {} if column in volumes or each.measure == "volume_ml" else {column: each.value}
        measures |= {} if each.z is None else {f"{column}_z": each.z, f"{column}_percentile": each.percentile}
    return [
        {"id": case.member.id, "verdict": case.verdict, "checked": case.checked},
        dict(volumes),
        {"icv_ml": case.intracranial_volume_ml, "remarks": " ".join(case.remarks), "protocol": case.protocol},
        measures,
    ]
