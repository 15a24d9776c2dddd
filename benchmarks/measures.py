"""The measures on real scans, with the starter atlas: `measures [healthy|adults|parts|parts-train|losses ...]`."""

import csv
import sys
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import stats

from HippoSubfieldsLib import Options, segment
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.formats.labelled_sets import Case, read_manifest
from HippoSubfieldsLib.formats.volume_files import read_labels, write_volume
from HippoSubfieldsLib.results.records.rows import PARTS, VOLUME, WHOLE, Measure
from HippoSubfieldsLib.results.report.findings import sentences
from HippoSubfieldsLib.results.report.shown import shown_pairs
from HippoSubfieldsLib.studies.atlases.cases import read_case

from .common import DATA, VALIDATION, in_processes, print_means, validation_adults
from .diseases import sclerosis_with_fluid
from .spoiling import wither

PEOPLE = {row["id"]: row for row in csv.DictReader(VALIDATION.read_text().splitlines())} if VALIDATION.exists() else {}
PATIENTS = ("1003", "1107", "1119")

Rows = dict[tuple[str, str, str], Measure]


def _measured(path: Path, id: str) -> Rows:
    result = segment(path, age=float(PEOPLE[id]["age"]), sex=PEOPLE[id]["sex"])
    return {(measure.name, measure.side, measure.measure): measure for measure in result.measures}


def _of_case(case: Case) -> Rows:
    return _measured(case.image, case.id)


def healthy() -> None:
    cases = read_manifest(VALIDATION)
    by_person = defaultdict(list)
    for case, rows in zip(cases, in_processes(_of_case, cases), strict=True):
        by_person[case.subject, float(PEOPLE[case.id]["age"])].append(rows)
    ages = [age for _, age in by_person]
    scores = [np.mean([own[0][WHOLE, side, VOLUME].z or 0 for side in ("left", "right")]) for own in by_person.values()]
    trend = stats.linregress(ages, scores)
    print("z by age:", *(f"{age:.0f} {z:+.2f};" for age, z in sorted(zip(ages, scores, strict=True))))
    print(f"Mean z {np.mean(scores):+.2f}; a decade adds {10 * trend.slope:+.2f} (p = {trend.pvalue:.2f})")


def _of_adult(row: dict[str, str]) -> tuple[list[float], list[str], list[bool]]:
    """The z of each whole hippocampus, whatever the report remarks on, and whether each range leaves its value out."""
    path = DATA / "adults" / row["image"]
    result = segment(path, age=float(row["age"]), sex=row["sex"])
    pairs = shown_pairs(result)
    rare = [text for text in sentences(result.run, pairs) if "outside" in text or "below" in text]
    cells = [cell for pair in pairs for cell in (pair.left, pair.right, pair.asymmetry)]
    scores = [own.z for own in result.measures if (own.name, own.measure) == (WHOLE, VOLUME) and own.z is not None]
    remarks = [*result.quality.reasons, *result.quality.notes, *rare]
    return scores, remarks, [bool(cell.mark) for cell in cells if cell and cell.usual]


def adults() -> None:
    rows = validation_adults()
    scores, remarks, marks = zip(*in_processes(_of_adult, rows), strict=True)
    for row, own, said in zip(rows, scores, remarks, strict=True):
        print(row["id"], row["age"], own, *said)
    every = np.concatenate(scores)
    print(f"Mean z {every.mean():+.2f}, spread {every.std(ddof=1):.2f}, of {len(every)} hippocampi")
    print(f"{sum(map(bool, remarks))} of {len(rows)} have a remark; {np.concatenate(marks).mean():.1%} are marked")


def _misplaced(case: Case) -> tuple[float, float]:
    """The share of the raters' voxels on the wrong side of the plane, and of ours that are given the wrong part."""
    result = segment(case.image, options=Options(side="left"))
    truth = read_labels(case.labels)
    plane = result.record["planes"]["left"]["head"]
    ours = result.parts
    assert ours is not None
    in_front = (truth.labelled_points() - plane["point"]) @ plane["normal"] < 0
    both = (ours.array > 0) & (truth.array > 0)
    wrong = (ours.array == 1) != (truth.array == 1)
    return 100 * float(np.mean(in_front != (truth.array[truth.array > 0] == 1))), 100 * float(wrong[both].mean())


def parts(split: str = "validation", every: int = 1) -> None:
    found = np.array(list(in_processes(_misplaced, read_manifest(DATA / f"decathlon/{split}.csv")[::every])))
    print_means(
        "% on the wrong side of the head's end",
        {"Of the raters' outline": list(found[:, 0]), "Of both outlines": list(found[:, 1])},
    )


def _losses(id: str) -> str:
    """Sclerosis, and fluid in the place of a third of the front of both hippocampi."""
    case = next(case for case in read_manifest(VALIDATION) if case.id == id)
    scan, labels = read_case(case)
    along = scan.grid.points()[..., 1]
    front = along < np.percentile(along[np.isin(labels.array, (47, 48))], 35)
    with TemporaryDirectory() as scratch:
        write_volume(sclerosis_with_fluid(scan, labels)[0], Path(scratch, "a.nii"))
        write_volume(
            Image(np.where(front, wither(scan, labels, 0.35)[0].array, scan.array), scan.grid), Path(scratch, "b.nii")
        )
        before, sclerotic, focal = (
            _measured(path, id) for path in (case.image, Path(scratch, "a.nii"), Path(scratch, "b.nii"))
        )
    keys = [(WHOLE, side, f"{part}_{VOLUME}") for side in ("left", "right") for part in PARTS]
    changes = ", ".join(f"{focal[key].value / before[key].value - 1:+.0%}" for key in keys)
    whole = sclerotic[WHOLE, "left", VOLUME]
    return f"{id}: sclerosis has z {whole.z}, percentile {whole.percentile}. Head, body and tail change by {changes}"


def losses() -> None:
    print(*in_processes(_losses, PATIENTS), sep="\n")


def main() -> None:
    chosen = {
        "healthy": healthy,
        "adults": adults,
        "parts": parts,
        "losses": losses,
        "parts-train": lambda: parts("train", 6),
    }
    for name in sys.argv[1:] or ("healthy", "adults", "parts", "losses"):
        chosen[name]()  # type: ignore[operator]


if __name__ == "__main__":
    main()
