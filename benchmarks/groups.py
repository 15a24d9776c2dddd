"""How often `compare` is wrong, and how long it takes: `groups [splits] [loss] [thousand]`.

The people are the adults of both splits. Training saw no group, so it cannot bias a comparison between random ones.
"""

import csv
import os
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from HippoSubfieldsLib import LabelMap, compare
from HippoSubfieldsLib.core.files import write_table
from HippoSubfieldsLib.formats.gifti import read_gifti
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels, write_volume
from HippoSubfieldsLib.results.records.files import LABELS, UNFOLDED
from HippoSubfieldsLib.results.records.run import RECORD, write_record
from HippoSubfieldsLib.studies.cohort.index import read_cohort, write_cohort
from HippoSubfieldsLib.studies.cohort.table import list_cases, renew_table
from HippoSubfieldsLib.studies.comparison.design import Question, make_design
from HippoSubfieldsLib.studies.comparison.maps import compare_maps
from HippoSubfieldsLib.studies.comparison.statistics import tested_measures

from .common import DATA, STRUCTURES, WHOLE, WORK, print_means, timed_command
from .selective import shrink_structure

SPLITS = 200
LOSS = 0.2
ADJUSTED = ("age", "sex", "icv")


def batch_of(name: str, rows: list[dict[str, str]]) -> Path:
    (WORK / "groups").mkdir(parents=True, exist_ok=True)
    write_table(manifest := WORK / f"groups/{name}.csv", list(rows[0]), [list(row.values()) for row in rows])
    timed_command("batch", manifest, "-o", root := WORK / "groups" / name, "--unfold", "--renew")
    return root


def adults() -> list[dict[str, str]]:
    tables = [(DATA / f"adults/{split}.csv").read_text().splitlines() for split in ("train", "validation")]
    rows = [row for table in tables for row in csv.DictReader(table)]
    return [row | {"image": str(DATA / "adults" / row["image"]), "site": row["id"][:3]} for row in rows]


def splits() -> None:
    root = batch_of("adults", adults())
    members, cases = read_cohort(root).members, list_cases(root)
    random = np.random.default_rng(0)
    found: dict[str, list[float]] = {"tables": [], "maps": []}
    for _ in range(SPLITS):
        groups = random.permutation(len(members)) % 2
        split = [
            replace(own, columns=own.columns | {"group": str(group)})
            for own, group in zip(members, groups, strict=True)
        ]
        design = make_design(Question("group", ADJUSTED, "site"), split, cases)
        maps = compare_maps(root, split, design, print)
        found["tables"].append(min(own.row.q for own in tested_measures(design)) < 0.05)
        found["maps"].append(min(own.p.min() for own in maps.sides.values()) < 0.05)
    print_means("Random splits in which anything is significant", found)


def loss() -> None:
    """Shrink the left hippocampus of every other person in the scan itself."""
    healthy = batch_of("adults", rows := adults())
    for number, (row, member) in enumerate(zip(rows, read_cohort(healthy).members, strict=True)):
        row["group"] = ("control", "loss")[number % 2]
        if number % 2:
            labels: LabelMap = read_labels(healthy / member.file(LABELS))
            scan = shrink_structure(read_image(Path(row["image"])), labels, WHOLE.tolist(), LOSS)[0]
            write_volume(scan, path := WORK / f"groups/{row['id']}.nii.gz")
            row["image"] = str(path)
    if not (WORK / "groups/loss").exists():
        shutil.copytree(healthy, WORK / "groups/loss")  # so that the controls are not segmented again
    root, output = batch_of("loss", rows), WORK / "groups/comparison"
    found = compare(root, output, group="group", adjust=ADJUSTED, site="site", overwrite=True, notify=print)
    for own in found:
        if own.measure == "volume_mm3" and own.name in ("Hippocampus", *STRUCTURES):
            print(f"{own.side} {own.name}: {100 * own.difference / own.mean_reference:+.0f}%, q = {own.q:.2g}")
    for side, letter in (("left", "L"), ("right", "R")):
        count = sum(own.q < 0.05 for own in found if own.side == side)
        vertices = np.sum(read_gifti(output / f"maps/hemi-{letter}_p.shape.gii") < 0.05)
        print(f"On the {side}, {count} measures and {vertices} vertices are significant.")


def thousand() -> None:
    source = batch_of("adults", adults())
    cohort = read_cohort(source)
    mapped = [member for member in cohort.members if member.store(source).path(UNFOLDED).exists()]
    with tempfile.TemporaryDirectory(dir=WORK) as name:
        members = []
        for number in range(1000):
            real = mapped[number % len(mapped)]
            columns = real.columns | {"group": str(number // len(mapped) % 2)}
            members.append(
                copy := replace(real, id=f"c{number}", prefix=f"sub-{number}/anat/sub-{number}", columns=columns)
            )
            store, original = copy.store(Path(name)), real.store(source)
            shutil.copytree(original.path(UNFOLDED), store.path(UNFOLDED), copy_function=os.link)
            os.link(original.path(LABELS), store.path(LABELS))
            record = original.record()  # without its signature, or it would be left out as a copy
            write_record(replace(record, scans=(replace(record.scans[0], signature=None),)), store.path(RECORD))
        write_cohort(Path(name), replace(cohort, members=members))
        renew_table(Path(name))
        question = ("--group", "group", "--adjust", ",".join(ADJUSTED), "--site", "site")
        seconds, gigabytes = timed_command("compare", name, *question, "-o", Path(name, "comparison"))
    print(f"1,000 people with maps: {seconds:.1f} s, {gigabytes:.2f} GB")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("splits", "loss", "thousand"):
        {"splits": splits, "loss": loss, "thousand": thousand}[part]()
