"""Time and peak memory of a whole process, against the size of the scan and of the atlas: `scaling [scans]`."""

import json
import multiprocessing
import shutil
import sys
import tempfile
from pathlib import Path

import SimpleITK as sitk

from HippoSubfieldsLib.cli.printing import print_table
from HippoSubfieldsLib.formats.labelled_sets import read_manifest

from .common import DATA, WORK, timed_command, training_atlas

SCANS = {1.0: (256, 256, 190), 0.7: (360, 360, 272), 0.5: (504, 504, 380), 0.35: (720, 720, 543)}
HEADER = ["", "seconds", "GB", "verdict"]
ATLAS_SIZES = (15, 40, 160)


def write_head(spacing: float, path: Path) -> None:
    """A real head with skull, resampled about its own centre."""
    head = sitk.ReadImage(DATA / "heads/chris_t1.nii.gz", sitk.sitkInt16)
    size = SCANS[spacing]
    corner = [(old - new * spacing / head.GetSpacing()[0]) / 2 for old, new in zip(head.GetSize(), size, strict=True)]
    origin = head.TransformContinuousIndexToPhysicalPoint(corner)
    sitk.WriteImage(
        sitk.Resample(head, size, sitk.Transform(), sitk.sitkLinear, origin, [spacing] * 3, head.GetDirection()), path
    )


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def measure(title: str, scan: Path, *options: object) -> None:
            seconds, memory = timed_command("segment", scan, "-o", folder / "out", "--overwrite", "--quiet", *options)
            verdict = json.loads((folder / "out/run.json").read_text())["quality"]["verdict"]
            rows.append([title, f"{seconds:.1f}", f"{memory:.2f}", verdict])

        timed_command("demo", "-o", folder / "out", "--quiet")  # the first run ever also downloads and compiles
        for spacing, size in SCANS.items():
            # In a process of its own: a child's peak memory counts from its parent's.
            writer = multiprocessing.Process(target=write_head, args=(spacing, folder / "head.nii.gz"))
            writer.start()
            writer.join()
            measure(f"starter, {spacing} mm, {'x'.join(map(str, size))}", folder / "head.nii.gz")
        print_table(HEADER, rows)
        if sys.argv[1:] == ["scans"]:
            return
        rows.clear()
        training_atlas("decathlon")
        atlas = shutil.copytree(WORK / "decathlon", folder / "atlas")
        index = json.loads((atlas / "atlas.json").read_text())
        brain = read_manifest(DATA / "miccai2012/validation.csv")[0]
        for count in ATLAS_SIZES:
            (atlas / "atlas.json").write_text(json.dumps(index | {"subjects": index["subjects"][:count]}))
            measure(f"{count} subjects, 1 mm brain", brain.image, "--atlas", atlas, "--no-learned")
    print_table(HEADER, rows)


if __name__ == "__main__":
    main()
