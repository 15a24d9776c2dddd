"""The time to accept one case among 200 and among 2,000. All are links to the files of one real result."""

import os
import statistics
import tempfile
from dataclasses import replace
from pathlib import Path

from HippoSubfieldsLib.cli.printing import print_table
from HippoSubfieldsLib.core.files import write_table
from HippoSubfieldsLib.studies.cohort.index import read_cohort, write_cohort
from HippoSubfieldsLib.studies.cohort.table import renew_table

from .common import DATA, timed_command

REPEATS = 3


def grow(root: Path, count: int) -> Path:
    """Give a cohort of one case that many, and return the folder of the first."""
    cohort = read_cohort(root)
    first, *others = cohort.members
    folder = (root / first.prefix).parent
    for number in range(len(cohort.members), count):
        others.append(copy := replace(first, id=f"copy{number}", prefix=f"sub-copy{number}/anat/sub-copy{number}"))
        (root / copy.prefix).parent.mkdir(parents=True)
        for path in folder.glob("sub-*.*"):
            os.link(path, root / (copy.prefix + path.name.removeprefix(Path(first.prefix).name)))
    write_cohort(root, replace(cohort, members=[first, *others]))
    renew_table(root)
    return folder


def main() -> None:
    scan = min((DATA / "adults/images").glob("*.nii.gz"))
    rows = []
    with tempfile.TemporaryDirectory() as name:
        write_table(manifest := Path(name, "scans.csv"), ("id", "image"), [("first", scan)])
        timed_command("batch", manifest, "-o", root := Path(name, "out"))
        for count in (200, 2000):
            case = grow(root, count)
            seconds = [timed_command("measure", case, scan, "--accept")[0] for _ in range(REPEATS)]
            rows.append([str(count), f"{statistics.median(seconds):.1f}"])
    print_table(["cases", "seconds to accept one"], rows)


if __name__ == "__main__":
    main()
