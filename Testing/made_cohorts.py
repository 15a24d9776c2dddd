"""Cohorts whose numbers are made up, so that the truth of a comparison is known."""

from dataclasses import replace

import numpy as np

from HippoSubfieldsLib import Measure, StructureVolume
from HippoSubfieldsLib.core.files import checksum
from HippoSubfieldsLib.core.options import Settings
from HippoSubfieldsLib.formats.gifti import write_values
from HippoSubfieldsLib.results.records.run import BatchState, write_record
from HippoSubfieldsLib.studies.cohort.index import Cohort, Member, write_cohort
from Testing.made_records import made_record


def made_cohort(root, people):
    """Each person is a dict. `id`, `age`, `sex`, `subject` and `columns` are the table's; `mm3` is the whole's volume
    by side, `thickness` its map by side, and `record` has changes to the record.
    """
    members = []
    for number, person in enumerate(people):
        cells = {name: str(person[name]) for name in ("age", "sex", "subject") if name in person}
        member = Member(person["id"], f"sub-{number}/anat/sub-{number}", "", columns=person["columns"], **cells)
        members.append(member)
        store = member.store(root)
        store.folder.mkdir(parents=True)
        store.path("labels.nii.gz").write_bytes(b"labels")
        record = made_record(batch=BatchState(""), sha256={"labels.nii.gz": checksum(store.path("labels.nii.gz"))})
        sides = person["mm3"].items()
        volumes = [StructureVolume("CA", side, mm3 / 2, 1 + 100 * (side == "right"), 1) for side, mm3 in sides]
        measures = [Measure("Hippocampus", side, "volume_mm3", float(mm3)) for side, mm3 in sides]
        record = replace(record, volumes=tuple(volumes), measures=tuple(measures), **person.get("record", {}))
        write_record(record, store.path("run.json"))
        for side, values in person.get("thickness", {}).items():
            store.path("unfolded").mkdir(exist_ok=True)
            write_values(
                values, side, "thickness", store.path("unfolded") / f"hemi-{side[0].upper()}_thickness.shape.gii"
            )
    write_cohort(root, Cohort(Settings(), members))
    return root


def made_people(count=24, *, loss=0.0, seed=0):
    """Every other one is a patient, who is older and whose left side has lost `loss` mm3. Both lose 15 a year."""
    random = np.random.default_rng(seed)
    people = []
    for number in range(count):
        is_patient = number % 2
        age = round(random.uniform(40, 70) + 10 * is_patient, 1)
        left, right = (4500 - 15 * age + random.normal(0, 60, 2)).round(1).tolist()
        people.append(
            {
                "id": f"p{number:02}",
                "age": age,
                "sex": "FM"[number // 2 % 2],
                "columns": {"group": ("control", "AD")[is_patient], "site": "AB"[number // 4 % 2]},
                "mm3": {"left": left - loss * is_patient, "right": right},
            }
        )
    return people
