"""The cohort's table and index page, made from what lies in its folder now."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ...core.errors import InputError
from ...core.files import replacing, write_table
from ...results.measures.norms import OTHER_NETWORK, Norms, norms_or_usual
from ...results.measures.volumes import whole_volumes
from ...results.records.rows import VOLUME
from ...results.records.run import RunRecord
from .index import Member, read_cohort
from .store import checked_by_user, current_volumes, is_edited, member_content, member_record

NO_RESULT = "no result"
WORST_FIRST = (NO_RESULT, "fail", "review", "pass")
# What must be the same for all cases: its name, the property of `Summary` that gives it, and what a mixture means.
ALIKE = (
    ("protocol", "protocol", "Volumes of different protocols cannot be compared."),
    ("network", "network_id", "Their volumes differ by some percent. `batch --renew` redoes the unchecked cases."),
    ("neighbours' network", "neighbours_id", "Their neighbours' volumes differ. `batch` redoes the unchecked cases."),
    ("ICV method", "icv_method", "Their intracranial volumes differ by a tenth or more, and so do corrected volumes."),
)
STALE = "Its scan or the settings have changed since it was checked. The checked labels were kept."
EDITED = "Its labels were changed by another program. The numbers here follow them; `measure` renews its report."
NO_SCAN = "Its scan cannot be read, so it has only its volumes."


@dataclass(frozen=True, eq=False)
class Summary:
    member: Member
    remarks: tuple[str, ...]
    record: RunRecord | None = None  # with the volumes and measures of its labels as they now are
    checked: str = ""

    @property
    def verdict(self) -> str:
        return self.record.quality.verdict if self.record else NO_RESULT

    @property
    def protocol(self) -> str:
        return self.record.protocol if self.record else ""

    @property
    def network_id(self) -> str:
        return (self.record.network_id or "") if self.record else ""

    @property
    def neighbours_id(self) -> str:
        return self.record.neighbours.network_id if self.record and self.record.neighbours else ""

    @property
    def icv_method(self) -> str:
        return self.record.icv_method if self.record else ""

    @property
    def uncertainty(self) -> float:
        return max(side.doubt for side in self.record.sides.values()) if self.record else 0.0

    @property
    def whole_mm3(self) -> dict[str, float]:
        wholes = whole_volumes(self.record.volumes, self.record.legend) if self.record else ()
        return {whole.side: whole.volume_mm3 for whole in wholes}


@dataclass(frozen=True)
class Mixture:
    what: str
    attribute: str
    consequence: str
    kinds: list[str]

    def remarked_on(self, case: Summary) -> Summary:
        own = getattr(case, self.attribute)
        remark = f"The cohort mixes {self.what}s, and this case's is {own}. {self.consequence}"
        return replace(case, remarks=(remark, *case.remarks)) if own else case


def mixtures(cases: Sequence[Summary]) -> list[Mixture]:
    found = [
        Mixture(what, attribute, consequence, sorted({getattr(case, attribute) for case in cases} - {""}))
        for what, attribute, consequence in ALIKE
    ]
    return [mixture for mixture in found if len(mixture.kinds) > 1]


def summarise(root: Path) -> list[Summary]:
    """Worst first; those that a user has checked come last."""
    cohort = read_cohort(root)
    norms = norms_or_usual(Norms.if_any(cohort.settings.get("norms")))
    found = [summarise_member(root, member, norms) for member in cohort.members if member.listed]
    for mixture in mixtures(found):
        found = [mixture.remarked_on(case) for case in found]
    return sorted(found, key=lambda case: (bool(case.checked), WORST_FIRST.index(case.verdict), -case.uncertainty))


def summarise_member(root: Path, member: Member, norms: Norms) -> Summary:
    try:
        record = None if member.problem else member_record(root, member)
        if record is None:
            return Summary(member, (member.problem or "It has not been run yet.",))
        person, remarks = member.person()
        record = replace(record, person=person.filled_from(record.person))
        if member.stale:
            remarks.append(STALE)
        if is_edited(root, member, record):
            record = _measured_again(root, member, record)
            remarks += [EDITED] if record.measures else [EDITED, NO_SCAN]
    except InputError as error:
        return Summary(member, (str(error),))
    if norms.are_of_another_network(record):
        remarks.append(OTHER_NETWORK)
    record = replace(record, measures=tuple(norms.compare(record.measures, record)), norms=norms.name)
    remarks = [*record.quality.reasons, *record.quality.notes, *remarks]
    return Summary(member, tuple(remarks), record, checked_by_user(root, member, record))


def _measured_again(root: Path, member: Member, record: RunRecord) -> RunRecord:
    volumes = current_volumes(root, member, record)
    try:
        return member_content(root, member, record).measured_record
    except (InputError, OSError):
        return replace(record, volumes=volumes, measures=())


def write_summary(root: Path) -> list[Summary]:
    from ...results.report.pages import write_page

    cases = summarise(root)
    rows = [_cells(case) for case in sorted(cases, key=lambda case: case.member.id)]
    groups = [dict.fromkeys(name for row in rows for name in row[number]) for number in range(5)]
    with replacing(root / "cohort.csv") as path:
        cells = ([own.get(name) for own, group in zip(row, groups, strict=True) for name in group] for row in rows)
        write_table(path, [name for group in groups for name in group], cells)
    with replacing(root / "index.html") as path:
        write_page("cohort.html", path, cases=cases, counts=Counter(case.verdict for case in cases))
    return cases


def _cells(case: Summary) -> list[dict[str, object]]:
    """By column, in five groups. The columns that release 0.1 had come first, in their order."""
    first: dict[str, object] = {"id": case.member.id, "verdict": case.verdict, "checked": case.checked}
    about: dict[str, object] = {"icv_ml": None, "remarks": " ".join(case.remarks), "protocol": case.protocol}
    volumes: dict[str, object] = {}
    measures: dict[str, object] = {"age": None, "sex": None}
    if case.record:
        about["icv_ml"] = case.record.intracranial_volume_ml
        volumes = {_column(volume.name, volume.side, "mm3"): volume.volume_mm3 for volume in case.record.volumes}
        measures |= asdict(case.record.person)
        for row in case.record.measures:
            column = _column(row.name, row.side, "mm3" if row.measure == VOLUME else row.measure)
            if column not in volumes and row.measure != "volume_ml":
                measures[column] = row.value
            if row.z is not None:
                measures |= {f"{column}_z": row.z, f"{column}_percentile": row.percentile}
    has_norms = case.record and any(row.z is not None for row in case.record.measures)
    norms = case.record.norms if case.record and has_norms else ""
    made_with: dict[str, object] = {"network": case.network_id, "norms": norms, "icv_method": case.icv_method}
    batch = case.record.batch if case.record else None
    made_with |= {"reader": batch and batch.reader, "comment": batch and batch.comment}
    ours = {*first, *about, "age", "sex", *made_with}
    carried = {f"table_{name}" if name in ours else name: cell for name, cell in case.member.columns.items()}
    return [first, volumes, about, measures, made_with | carried]


def _column(*words: str) -> str:
    return "_".join(filter(None, words))
