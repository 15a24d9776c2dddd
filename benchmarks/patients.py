"""The starter atlas on simulated patients: `patients [CASE ...]`."""

import sys

import numpy as np

from HippoSubfieldsLib.core.images.similarity import dice
from HippoSubfieldsLib.formats.labelled_sets import read_manifest
from HippoSubfieldsLib.studies.atlases.cases import read_case

from .common import VALIDATION, WHOLE, in_processes, segmented
from .diseases import PATIENTS

SUBJECTS = ("1003", "1101", "1107")  # of the validation split


def outcome(job: tuple[str, str]) -> str:
    name, subject = job
    case = next(case for case in read_manifest(VALIDATION) if case.id == subject)
    scan, truth = PATIENTS[name](*read_case(case))
    result = segmented(scan)
    ours = [np.isin(result.labels.array, WHOLE + offset) for offset in (0, 100)]
    theirs = [truth.array == 48, truth.array == 47]
    ratios = " against ".join(f"{left.sum() / max(right.sum(), 1):.2f}" for left, right in (ours, theirs))
    figures = f"Dice {np.round(list(map(dice, ours, theirs)), 2)}, L/R {ratios}"
    quality = result.quality
    return f"{name} {subject}: {figures}; {quality.verdict}. {' '.join([*quality.reasons[:2], *quality.notes])}"


def main() -> None:
    for line in in_processes(outcome, [(name, subject) for name in sys.argv[1:] or PATIENTS for subject in SUBJECTS]):
        print(line, flush=True)


if __name__ == "__main__":
    main()
