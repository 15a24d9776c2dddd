"""The starter atlas on the simulated patients of faults/clinical.py beside the data: `patients [CASE ...]`."""

import runpy
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nibabel
import numpy as np

from HippoSubfieldsLib import follow_up, segment
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.measures.metrics import dice

from .common import DATA, WHOLE, in_processes

SUBJECTS = ("1003", "1101", "1107")  # of the validation split
CASES = runpy.run_path(str(DATA.parent / "faults/clinical.py"))["CASES"]


def outcome(job: tuple[str, str]) -> str:
    name, subject = job
    given = (nibabel.load(DATA / f"miccai2012/{kind}/{subject}.nii.gz") for kind in ("images", "labels"))
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for stem, made in CASES[name][0](*given).items():
            nibabel.save(made, folder / f"{stem}.nii")
        if (folder / "later.nii").exists():
            change = follow_up([folder / "scan.nii", folder / "later.nii"])
            quality = change.quality
            figures = f"change {change.changes[-1].change_percent}%"
        else:
            result = segment(folder / "scan.nii")
            truth = read_labels(folder / "truth.nii").array
            ours = [np.isin(result.labels.array, WHOLE + n) for n in (0, 100)]
            theirs = [truth == 48, truth == 47]
            ratios = " against ".join(f"{left.sum() / max(right.sum(), 1):.2f}" for left, right in (ours, theirs))
            quality = result.quality
            figures = f"Dice {np.round(list(map(dice, ours, theirs)), 2)}, L/R {ratios}"
    return f"{name} {subject}: {figures}; {quality.verdict}. {' '.join([*quality.reasons[:2], *quality.notes])}"


def main() -> None:
    for line in in_processes(outcome, [(name, subject) for name in sys.argv[1:] or CASES for subject in SUBJECTS]):
        print(line, flush=True)


if __name__ == "__main__":
    main()
