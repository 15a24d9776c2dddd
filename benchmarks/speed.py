"""Whole processes beside those of release 0.3, taking turns, and where the time goes: `speed [ROUNDS]`."""

import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections import defaultdict
from multiprocessing import Process
from pathlib import Path
from unittest import mock

import numpy as np

from HippoSubfieldsLib.cli.printing import print_table
from HippoSubfieldsLib.core.files import write_table
from HippoSubfieldsLib.formats.volume_files import read_labels, write_volume

from .common import DATA, ROOT, WORK, timed_command
from .scaling import write_head

RELEASE = "ed4882a"
VERSIONS = ("release 0.3", "now")
SLAB = DATA / "highres-t2/t2-slab.nii.gz"
EXAMINATION = [DATA / f"pairs/ms3d07_{contrast}.nii.gz" for contrast in ("T1", "T2", "FLAIR")]


def code_of(version: str) -> Path:
    folder = ROOT if version == "now" else WORK / RELEASE
    if not folder.is_dir():
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def in_own_process(target: object, *arguments: object) -> None:
    """A child's peak memory counts from its parent's, so this process must stay small."""
    process = Process(target=target, args=arguments)  # type: ignore[arg-type]
    process.start()
    process.join()


def correct(path: Path) -> None:
    labels = read_labels(path)
    labels.array[tuple(slice(n - 2, n + 2) for n in np.argwhere(labels.array == 2).mean(axis=0).astype(int))] = 3
    write_volume(labels, path)


def one_round(version: str, folder: Path, steps: dict) -> dict[str, tuple[float, float]]:
    head, out = folder / "head.nii.gz", folder / "out"

    def run(*arguments: object) -> tuple[float, float]:
        return timed_command(*arguments, code=code_of(version))

    def segment(*arguments: object) -> tuple[float, float]:
        shutil.rmtree(out, ignore_errors=True)
        return run("segment", *arguments, "-o", out, "--quiet")

    found = {}
    for title, scan in {"0.4 mm slab": SLAB, "1 mm head": head}.items():
        found[title] = segment(scan)
        timings = json.loads((out / "run.json").read_text())["timings"]
        for step, seconds in (timings | {"outside the steps": found[title][0] - sum(timings.values())}).items():
            steps[version, step][title].append(seconds)
    in_own_process(correct, out / "labels.nii.gz")
    found["measure after a correction"] = run("measure", out, head)
    with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder)):
        found["first run"] = segment(head)
    if version == "now":
        found["1 mm head, unfolded"] = segment(head, "--unfold")
        found["three scans"] = segment(*EXAMINATION)
    return found


def main() -> None:
    runs = defaultdict(list)
    steps = defaultdict[tuple, dict](lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        in_own_process(write_head, 1.0, folder / "head.nii.gz")
        for version in VERSIONS:  # as an install and a first run do
            compileall.compile_dir(code_of(version) / "HippoSubfieldsLib", quiet=1)
            timed_command("demo", "-o", folder / "demo", "--overwrite", "--quiet", code=code_of(version))
        for version in VERSIONS * (int(sys.argv[1]) if sys.argv[1:] else 3):
            for title, found in one_round(version, folder, steps).items():
                runs[title, version].append(found)
        write_table(folder / "heads.csv", ("id", "image"), [(number, "head.nii.gz") for number in range(20)])
        for version in VERSIONS:
            batch = ("batch", folder / "heads.csv", "-o", folder / version)
            runs["batch of 20 heads", version].append(timed_command(*batch, code=code_of(version)))
    rows = [[*key, *(f"{each:.2f}" for each in np.median(own, axis=0))] for key, own in sorted(runs.items())]
    print_table(["Median", "", "seconds", "GB"], rows)
    scans = ("1 mm head", "0.4 mm slab")
    rows = [[key[1], *(f"{np.median(own[scan]):.2f}" for scan in scans)] for key, own in steps.items() if "now" in key]
    print_table(["Seconds", *scans], rows)


if __name__ == "__main__":
    main()
