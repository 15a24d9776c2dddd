"""Follow-up with the starter atlas: real rescans, swapped order, and a simulated loss of 5%."""

from collections import defaultdict

import numpy as np

from HippoSubfieldsLib import Options, open_atlas
from HippoSubfieldsLib.atlas_making.cases import read_case
from HippoSubfieldsLib.formats.manifest import read_manifest
from HippoSubfieldsLib.formats.scan_files import ScanFile
from HippoSubfieldsLib.images.image import Image
from HippoSubfieldsLib.measures.change import changes_from_first
from HippoSubfieldsLib.pipeline.follow_up import FollowUp, segment_together
from HippoSubfieldsLib.pipeline.outcome import result_of
from HippoSubfieldsLib.pipeline.scan import Pipeline

from .common import DATA, print_means
from .spoiling import contract, rescanned, wither


def main() -> None:
    atlas = open_atlas()
    cases = read_manifest(DATA / "miccai2012/validation.csv")
    differences, losses = (defaultdict[str, list](list) for _ in range(2))

    def together(*scans: Image) -> FollowUp:
        found = segment_together([ScanFile(scan) for scan in scans], atlas, Options(), lambda event: None)
        print(found.quality.verdict, found.scans[0].record["likeness"])
        return found

    for subject in sorted({case.subject for case in cases}):
        scans = [read_case(case)[0] for case in cases if case.subject == subject]
        if len(scans) == 2:
            forward = together(*scans).changes
            backward = together(*scans[::-1]).changes
            print(
                "Swapping flips every sign:",
                all(a.change_percent == -b.change_percent for a, b in zip(forward, backward, strict=True)),
            )
            apart = changes_from_first(
                [result_of(Pipeline(scan, atlas, Options())).volumes for scan in scans], atlas.table.labels()
            )
            for how, changes in (("together", forward), ("apart", apart)):
                for change in (change for change in changes if change.scan == 2):
                    differences[f"{how}: {change.name}"].append(abs(change.change_percent))
    for case in cases[::4]:
        scan, labels = read_case(case)
        for how, later in (("contraction", contract(scan, labels, 0.05)), ("fluid", wither(scan, labels, 0.05)[0])):
            changes = together(scan, rescanned(later, np.random.default_rng(0))).changes
            losses[how] += [
                -change.change_percent
                for change in changes
                if change.scan == 2 and change.name.startswith("Hippocampus")
            ]
    print_means("Rescans differ by %", differences)
    print_means("A loss of 5.1% of the mean, by", losses)
    print("Two people:", together(read_case(cases[0])[0], read_case(cases[1])[0]).quality)


if __name__ == "__main__":
    main()
