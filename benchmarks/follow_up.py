"""Follow-up with the starter atlas: real rescans and visits, simulated losses, and a change next door."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from HippoSubfieldsLib import Options, open_atlas
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.formats.labelled_sets import read_manifest
from HippoSubfieldsLib.formats.scan_files import ScanFile
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.studies.atlases.cases import read_case
from HippoSubfieldsLib.studies.follow_up.together import segment_together

from .common import DATA, VALIDATION, in_processes, print_means
from .spoiling import contract, rescanned, with_open_horns, wither

PEOPLE = ("1003", "1107", "1119")
CHANGES: dict[str, Callable[[Image, LabelMap], Image]] = {
    "5.1% by contraction": lambda scan, labels: contract(scan, labels, 0.05),
    "5.1% by fluid": lambda scan, labels: wither(scan, labels, 0.05)[0],
    "nothing, but the horns open": with_open_horns,
}
LARGE_CHANGES: dict[str, Callable[[Image, LabelMap], Image]] = {
    "22.2% by contraction": lambda scan, labels: contract(scan, labels, 0.19),  # it overshoots a little
    "22.2% by fluid": lambda scan, labels: wither(scan, labels, 0.2)[0],
}


def _scans(kind: str, which: str) -> list[Image]:
    if kind == "rescan":
        return [read_image(DATA / f"miccai2012/images/{int(which) + later}.nii.gz") for later in (0, 20)]
    if kind == "visits":
        return [read_image(DATA / f"clinical/ms01_visit{visit}_{which}.nii.gz") for visit in (1, 2)]
    scan, labels = read_case(next(case for case in read_manifest(VALIDATION) if case.id == which))
    return [scan, rescanned((CHANGES | LARGE_CHANGES)[kind](scan, labels), np.random.default_rng(0))]


def _changes(job: tuple[str, str]) -> list[tuple[str, float]]:
    kind, which = job
    found = segment_together([ScanFile(scan) for scan in _scans(*job)], open_atlas(), Options(), lambda event: None)
    later = [change for change in found.changes if change.scan == 2]
    wholes = [change for change in later if change.name.startswith("Hippocampus")]
    figures = [f"{change.change_percent:+.1f} +- {change.repeatability_percent:.1f}" for change in wholes]
    print(kind, which, *figures, found.quality.verdict, *found.quality.reasons, sep="; ", flush=True)
    if kind == "rescan":
        return [(f"Rescans differ by: {change.name}", abs(change.change_percent)) for change in later]
    if kind == "visits":
        return [("Visits: change over its error", abs(row.change_percent) / row.repeatability_percent) for row in later]
    return [(f"A loss of {kind}", -change.change_percent) for change in wholes]


def main() -> None:
    jobs = [("rescan", "1003"), ("rescan", "1004"), *(("visits", contrast) for contrast in ("T1", "T2", "FLAIR"))]
    jobs += [(kind, person) for kind in CHANGES for person in PEOPLE] + [(kind, PEOPLE[0]) for kind in LARGE_CHANGES]
    scores = defaultdict(list)
    for found in in_processes(_changes, jobs):
        for name, value in found:
            scores[name].append(value)
    print_means("%", scores)


if __name__ == "__main__":
    main()
