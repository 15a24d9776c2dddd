"""Feed the readers damaged files under a memory cap: `fuzz [MINUTES] [SEED]`. Only a result or a refusal may come."""

import resource
import shutil
import sys
import tarfile
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pydicom

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.formats.dicom.derived import patient_and_study
from HippoSubfieldsLib.formats.scan_files import read_scan
from HippoSubfieldsLib.studies.cohort.discovery import find_members

from .common import DATA, WORK

CAP_BYTES = 2_000_000_000
ODD_VALUES = (b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", bytes(4), b"nan ", b"1e99", b"-1  ", b"\\\\\\\\", b"0.0 ")


def seeds(folder: Path) -> list[dict[str, bytes]]:
    """Real files, made small: a classic series, that series zipped, and an enhanced file."""
    with tarfile.open(DATA / "heads/child_T1_dicom.tar.xz") as archive:
        archive.extractall(folder, sorted((m for m in archive if m.isfile()), key=lambda m: m.name)[:9], filter="data")
    enhanced = pydicom.dcmread(DATA / "dicom/philips_enhanced_fieldmap.dcm")
    enhanced.PerFrameFunctionalGroupsSequence = enhanced.PerFrameFunctionalGroupsSequence[:9]
    enhanced.NumberOfFrames = 9
    datasets = {path.name: pydicom.dcmread(path) for path in folder.rglob("*.dcm")} | {"enhanced": enhanced}
    for name, dataset in datasets.items():
        dataset.remove_private_tags()
        dataset.Rows = dataset.Columns = 4
        dataset.PixelData = dataset.PixelData[: 32 * int(dataset.get("NumberOfFrames", 1))]
        dataset.save_as(folder / name)
    series = {name: (folder / name).read_bytes() for name in datasets if name != "enhanced"}
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in series.items():
            packed.writestr(name, content)
    return [series, *({name: (folder / name).read_bytes()} for name in ("a.zip", "enhanced"))]


def damaged(content: bytes, random: np.random.Generator) -> bytes:
    changed = bytearray(content)
    for at in random.integers(len(changed), size=random.integers(1, 12)).tolist():
        changed[at : at + 4] = (
            ODD_VALUES[random.integers(len(ODD_VALUES))] if random.random() < 0.5 else random.bytes(4)
        )
    return bytes(changed[: random.integers(len(changed))] if random.random() < 0.1 else changed)


def main() -> None:
    minutes = float(sys.argv[1]) if sys.argv[1:] else 10
    seed = int(sys.argv[2]) if sys.argv[2:] else 0
    random = np.random.default_rng(seed)
    outcomes = Counter[str]()
    end = time.monotonic() + 60 * minutes
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        originals = seeds(Path(scratch, "seeds"))
        folder = Path(scratch, "case/in")
        while time.monotonic() < end:
            files = originals[random.integers(len(originals))]
            together = int(random.integers(1 << 30))
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            for name, content in files.items():  # the same damage in every file, or its own in some
                own = np.random.default_rng(together) if together % 2 else random
                spared = len(files) > 1 and own is random and random.random() < 0.8
                (folder / name).write_bytes(content if spared else damaged(content, own))
            try:
                find_members(folder, Path(scratch, "out"), [])
                scan = read_scan(folder if len(files) > 1 else folder / next(iter(files)))
                if scan.stack:
                    patient_and_study(scan.stack)
                outcomes["read"] += 1
            except InputError:
                outcomes["refused"] += 1
            except Exception:
                traceback.print_exc(limit=-3)
                outcomes["crashed"] += 1
                shutil.copytree(folder, WORK / f"fuzz-{outcomes['crashed']}", dirs_exist_ok=True)
    print(dict(outcomes))
    sys.exit(bool(outcomes["crashed"]))


if __name__ == "__main__":
    main()
