"""How steady the signal ratios are on real scans, and whether a rise of 12% on both sides is flagged."""

from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import ndimage

from HippoSubfieldsLib import Image, Segmentation, segment
from HippoSubfieldsLib.formats.volume_files import write_volume
from HippoSubfieldsLib.results.records.rows import WHOLE
from HippoSubfieldsLib.results.report.shown import shown_pairs

from . import common
from .common import DATA, in_processes, print_means

RISE = 0.12


def _flagged(result: Segmentation) -> float:
    pairs = [
        pair for pair in shown_pairs(result) if (pair.name, pair.quantity.name) == (WHOLE, "flair_signal_to_cortex")
    ]
    return sum(value.mark == "↑" for pair in pairs for value in pair.values) / 2


def _of_scan(path: Path) -> list[tuple[str, float]]:
    result = segment(path)
    found = [
        (row.measure, row.value)
        for row in result.measures
        if row.name == WHOLE and row.measure.endswith(("signal", "cortex"))
    ]
    if "FLAIR" not in path.name:
        return found
    inside = ndimage.gaussian_filter(1.0 * np.isin(result.labels.array % 100, common.WHOLE), 0.5)
    with TemporaryDirectory() as scratch:
        brighter = (result.scan.array * (1 + RISE * inside)).astype(np.float32)
        write_volume(Image(brighter, result.scan.grid), Path(scratch, "scan.nii"))
        raised = segment(Path(scratch, "scan.nii"))
    return [*found, ("sides flagged, unaltered", _flagged(result)), ("sides flagged, after the rise", _flagged(raised))]


def main() -> None:
    paths = [
        path
        for folder in ("clinical", "pairs")
        for contrast in ("FLAIR", "T2")
        for path in sorted((DATA / folder).glob(f"*_{contrast}.nii.gz"))
        if "citi" not in path.name  # a template
    ]
    scores = defaultdict(list)
    for found in in_processes(_of_scan, paths):
        for name, value in found:
            scores[name].append(value)
    print_means("The whole hippocampus", scores)
    for name, values in scores.items():
        if "signal" in name:
            print(f"{name} has a spread of {100 * np.std(values, ddof=1) / np.mean(values):.1f}%")


if __name__ == "__main__":
    main()
