"""Throughput and memory of `batch` at 10 and 100 scans: Decathlon crops, with the starter atlas."""

import tempfile
from pathlib import Path

from HippoSubfieldsLib import open_atlas
from HippoSubfieldsLib.cli.printing import print_table
from HippoSubfieldsLib.core.files import write_table

from .common import DATA, timed_command


def main() -> None:
    open_atlas()
    scans = sorted((DATA / "decathlon/images").glob("*.nii.gz"))
    rows = []
    for count in (10, 100):
        with tempfile.TemporaryDirectory() as name:
            write_table(manifest := Path(name, "scans.csv"), ("id", "image"), enumerate(scans[:count]))
            command = ("batch", manifest, "-o", Path(name, "out"), "--side", "left")
            seconds, memory = timed_command(*command)
            again, _ = timed_command(*command)
        rows.append([str(count), f"{seconds:.0f}", f"{seconds / count:.2f}", f"{memory:.2f}", f"{again:.1f}"])
    print_table(["scans", "seconds", "a scan", "GB, largest process", "seconds to run again"], rows)


if __name__ == "__main__":
    main()
