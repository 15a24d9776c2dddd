"""Where the data and the work are, and what several benchmarks do."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from HippoSubfieldsLib import build_atlas, open_atlas
from HippoSubfieldsLib.atlas.model import Atlas
from HippoSubfieldsLib.cli.printing import print_table

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("HIPPOSUBFIELDS_DATA", ROOT.parent / "shared/data"))
WORK = Path(os.environ.get("HIPPOSUBFIELDS_WORK", ROOT / "benchmarks/work"))
TABLES = {"miccai2012": "hippocampus.csv", "decathlon": "labels.csv"}


def training_atlas(name: str) -> Atlas:
    """The atlas of a data set's training split, built once in the work folder."""
    if (WORK / name).is_dir():
        return open_atlas(WORK / name)
    started = time.perf_counter()
    atlas = build_atlas(DATA / name / "train.csv", DATA / name / TABLES[name], WORK / name)
    print(f"Built the {name} atlas in {time.perf_counter() - started:.0f} s")
    return atlas


def timed_command(*arguments: object) -> tuple[float, float]:
    """The wall time in seconds and the peak memory in GB of a whole `hipposubfields` process."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "HippoSubfieldsLib", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - started, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def print_means(title: str, scores: Mapping[str, Sequence[float]]) -> None:
    rows: Iterable[list[str]] = (
        [name, f"{np.mean(values):.4f}", f"{np.min(values):.3f}", str(len(values))] for name, values in scores.items()
    )
    print()
    print_table([title, "mean", "least", "n"], list(rows))
