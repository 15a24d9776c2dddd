"""The hippocampus's neighbours on real scans: `neighbours [experts|contrasts|sheets ...]`; by default all."""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from PIL import Image as Picture
from scipy import ndimage

from HippoSubfieldsLib import segment
from HippoSubfieldsLib.core.images.label_table import AMYGDALA, COLORS, HORN, joined
from HippoSubfieldsLib.core.images.similarity import dice
from HippoSubfieldsLib.formats.labelled_sets import Case, read_manifest
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels
from HippoSubfieldsLib.results.records.rows import OCCUPANCY, VOLUME, WHOLE

from .common import DATA, VALIDATION, WORK, in_processes, print_means, validation_adults
from .sheets import coronal_rows

# Neuromorphometrics' values of the amygdala, the temporal horn and the hippocampus, and our offset.
EXPERTS = {"left": (32, 50, 48, 0), "right": (31, 49, 47, 100)}
MEDIAL_GYRUS = (117, 171)  # their left entorhinal area and parahippocampal gyrus. The right side has one less
FUSIFORM_GYRUS = 123
BANK_MM = 4.5  # a bank of the collateral sulcus lies within this of the other gyrus
PLACES = (-0.15, -0.03, 0.1, 0.25, 0.42, 0.6, 0.8)  # along the hippocampus

Values = dict[tuple[str, str, str], float]


def _against_experts(case: Case) -> tuple[dict[str, list[float]], Values]:
    result = segment(case.image)
    assert result.neighbours is not None
    found = result.neighbours.array
    truth = read_labels(case.labels).array
    values = {row.key: row.value for row in result.measures}
    scores = defaultdict(list)
    for side, (amygdala, horn, hippocampus, offset) in EXPERTS.items():
        scores[AMYGDALA].append(dice(found == 1 + offset, truth == amygdala))
        scores[HORN].append(dice(found == 2 + offset, truth == horn))
        for name, position, theirs in ((AMYGDALA, 1, amygdala), (HORN, 2, horn)):
            scores[f"{name}, our volume over theirs"].append(
                np.sum(found == position + offset) / np.sum(truth == theirs)
            )
        for name, share in _against_gyri(found, truth * (result.labels.array == 0), side).items():
            scores[name].append(share)
        scores["Occupancy, ours"].append(values[WHOLE, side, OCCUPANCY])
        scores["Occupancy, the experts'"].append(
            np.sum(truth == hippocampus) / np.isin(truth, (hippocampus, horn)).sum()
        )
    return scores, values


def _against_gyri(found: np.ndarray, truth: np.ndarray, side: str) -> dict[str, float]:
    """The Dice of each cortex with the experts' gyri, in the coronal slices where we have it. EC is left out."""
    gyrus = np.isin(truth, np.array(MEDIAL_GYRUS) - (side == "right"))
    fusiform = truth == FUSIFORM_GYRUS - (side == "right")
    near_fusiform, near_gyrus = (ndimage.distance_transform_edt(~each) <= BANK_MM for each in (fusiform, gyrus))
    banks = (gyrus & near_fusiform) | (fusiform & near_gyrus)
    scores = {}
    for name, position, theirs in (
        ("Perirhinal, with both banks", 3, banks),
        ("Parahippocampal, with the gyrus", 4, gyrus),
    ):
        ours = found == position + EXPERTS[side][-1]
        slices = (ours.sum(axis=(0, 2)) > 10)[:, None]
        scores[name] = dice(ours & slices, theirs & slices)
    return scores


def _gaps(first: Values, second: Values) -> dict[str, list[float]]:
    """In percent, of those that both have."""
    gaps = defaultdict(list)
    for name, measure in [*((name, VOLUME) for name in COLORS), (WHOLE, OCCUPANCY)]:
        for key in first.keys() & second.keys() & {(name, side, measure) for side in EXPERTS}:
            gaps[f"{name} {measure}"].append(200 * abs(first[key] - second[key]) / (first[key] + second[key]))
    return gaps


def _gathered(parts: list[dict[str, list[float]]]) -> dict[str, list[float]]:
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: [value for part in parts for value in part.get(name, ())] for name in names}


def experts() -> None:
    cases = read_manifest(VALIDATION)
    results = list(in_processes(_against_experts, cases))
    scores = _gathered([own for own, _ in results])
    print_means("Dice, and occupancy", scores)
    correlation = np.corrcoef(scores["Occupancy, ours"], scores["Occupancy, the experts'"])[0, 1]
    print(f"The occupancies correlate at {correlation:.3f}")
    by_person = defaultdict(list)
    for case, (_, values) in zip(cases, results, strict=True):
        by_person[case.subject].append(values)
    print_means("Rescans differ by %", _gathered([_gaps(*own) for own in by_person.values() if len(own) == 2]))


def _values(path: Path) -> Values:
    return {row.key: row.value for row in segment(path).measures}


def contrasts() -> None:
    t1_paths = sorted((DATA / "clinical").glob("*_T1.nii.gz"))
    t1_values = list(in_processes(_values, t1_paths))
    for kind in ("T2", "FLAIR"):
        others = in_processes(_values, [path.with_name(path.name.replace("T1", kind)) for path in t1_paths])
        print_means(f"{kind} differs from T1 by %", _gathered(list(map(_gaps, t1_values, others))))


def _row(job: tuple[Path, str]) -> np.ndarray:
    path, side = job
    result = segment(path)
    labels, legend = joined(result.labels, result.legend, result.neighbours)
    return coronal_rows(read_image(path), labels, legend, result.run, side, places=PLACES, pixel_mm=0.24)[0]


def sheets() -> None:
    """Of every validation adult, with the sides taking turns. The cortices can only be judged by eye."""
    paths = [*{case.subject: case.image for case in read_manifest(VALIDATION)}.values()]
    paths += [DATA / "adults" / row["image"] for row in validation_adults()]
    jobs = [(path, ("left", "right")[number % 2]) for number, path in enumerate(paths)]
    rows = list(in_processes(_row, jobs))
    WORK.mkdir(exist_ok=True)
    for number, first in enumerate(range(0, len(rows), 6), start=1):
        Picture.fromarray(np.vstack(rows[first : first + 6])).save(WORK / f"neighbours-{number}.png")


def main() -> None:
    parts = {"experts": experts, "contrasts": contrasts, "sheets": sheets}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
