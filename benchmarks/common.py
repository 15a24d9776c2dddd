"""Where the data and the work are, and what several benchmarks do."""

import csv
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from HippoSubfieldsLib import Options, build_atlas, open_atlas
from HippoSubfieldsLib.cli.printing import print_table
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.threads import usable_cores
from HippoSubfieldsLib.results.result import Segmentation
from HippoSubfieldsLib.segmentation.atlas.model import Atlas
from HippoSubfieldsLib.segmentation.labelling.labelling import label_scan
from HippoSubfieldsLib.segmentation.pipeline.outcome import result_of
from HippoSubfieldsLib.segmentation.pipeline.scan import Pipeline

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("HIPPOSUBFIELDS_DATA", ROOT.parent / "shared/data"))
WORK = Path(os.environ.get("HIPPOSUBFIELDS_WORK", ROOT / "benchmarks/work"))
VALIDATION = DATA / "miccai2012/validation.csv"
STRUCTURES = {"CA": 1, "DG": 2, "Sub": 3, "EC": 4, "Fimbria": 8}  # the starter's values on the left
WHOLE = np.array([value for name, value in STRUCTURES.items() if name != "EC"])
TABLES = {"miccai2012": "hippocampus.csv", "decathlon": "labels.csv"}
_starter = cache(open_atlas)
Item = TypeVar("Item")
Result = TypeVar("Result")


def training_atlas(name: str) -> Atlas:
    """The atlas of a data set's training split, built once in the work folder."""
    if (WORK / name).is_dir():
        return open_atlas(WORK / name)
    started = time.perf_counter()
    atlas = build_atlas(DATA / name / "train.csv", DATA / name / TABLES[name], WORK / name)
    print(f"Built the {name} atlas in {time.perf_counter() - started:.0f} s")
    return atlas


def validation_adults() -> list[dict[str, str]]:
    """They have an age and a sex, but no labels."""
    return list(csv.DictReader((DATA / "adults/validation.csv").read_text().splitlines()))


def segmented(scan: Image, **options: Any) -> Segmentation:
    """With the starter atlas."""
    return result_of(Pipeline(scan, _starter(), Options(**options)))


def network_labels(pipeline: Pipeline) -> LabelMap:
    """Of a finished run: its network's likeliest labels, with no later step."""
    found = {side: state.learned.prediction.probabilities for side, state in pipeline.by_side.items() if state.learned}
    return label_scan(found, pipeline.atlas.table, pipeline.scan.grid)


def in_processes(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """One for each core, with one thread each."""
    with get_context("spawn").Pool(usable_cores(), _use_one_thread) as pool:
        yield from pool.imap(work, items)


def _use_one_thread() -> None:
    os.environ["HIPPOSUBFIELDS_THREADS"] = "1"


def timed_command(*arguments: object, code: Path = ROOT) -> tuple[float, float]:
    """The wall time in seconds and the peak memory in GB of a whole `hipposubfields` process."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "HippoSubfieldsLib", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=code)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - started, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def print_means(title: str, scores: Mapping[str, Sequence[float]]) -> None:
    rows: Iterable[list[str]] = (
        [name, f"{np.mean(values):.4f}", f"{np.min(values):.3f}", f"{np.max(values):.3f}", str(len(values))]
        for name, values in scores.items()
    )
    print()
    print_table([title, "mean", "least", "most", "n"], list(rows))
