"""Whole processes beside those of release 0.2, taking turns, and where the time goes: `speed [ROUNDS]`."""

import compileall
import io
import json
import subprocess
import sys
import tarfile
import tempfile
from collections import defaultdict
from multiprocessing import Process
from pathlib import Path

import numpy as np

from HippoSubfieldsLib.cli.printing import print_table

from .common import DATA, ROOT, WORK, timed_command
from .scaling import write_head

RELEASE = "bb8ae0c"


def released_code() -> Path:
    folder = WORK / RELEASE
    if not folder.is_dir():
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def main() -> None:
    rounds = int(sys.argv[1]) if sys.argv[1:] else 3
    versions = {"release 0.2": released_code(), "now": ROOT}
    runs = defaultdict(list)
    steps = defaultdict[str, dict](lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as name:
        scans = {"1 mm head": Path(name, "head.nii.gz"), "0.4 mm slab": DATA / "highres-t2/t2-slab.nii.gz"}
        writer = Process(target=write_head, args=(1.0, scans["1 mm head"]))
        writer.start()
        writer.join()
        for code in versions.values():  # as an install and a first run do
            compileall.compile_dir(code / "HippoSubfieldsLib", quiet=1)
            timed_command("demo", "-o", Path(name, "demo"), "--overwrite", "--quiet", code=code)
        for title, scan in [*scans.items()] * rounds:
            for version, code in versions.items():
                command = ("segment", scan, "-o", Path(name, "out"), "--overwrite", "--quiet")
                runs[title, version].append(timed_command(*command, code=code))
            timings = json.loads(Path(name, "out/run.json").read_text())["timings"]
            timings["outside the steps"] = runs[title, "now"][-1][0] - sum(timings.values())
            for step, seconds in timings.items():
                steps[step][title].append(seconds)
    rows = [[*key, *(f"{each:.2f}" for each in np.median(own, axis=0))] for key, own in runs.items()]
    print_table(["Median", "", "seconds", "GB"], rows)
    rows = [[step, *(f"{np.median(own[title]):.2f}" for title in scans)] for step, own in steps.items()]
    print_table(["Seconds", *scans], rows)


if __name__ == "__main__":
    main()
