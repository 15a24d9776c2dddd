"""Which brains and expert shapes the network learns from, made once and kept in a work folder."""

import hashlib
import multiprocessing
import pickle
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from HippoSubfieldsLib import open_atlas
from HippoSubfieldsLib.core.files import replacing
from HippoSubfieldsLib.core.sides import SIDES
from HippoSubfieldsLib.core.threads import map_in_threads, usable_cores
from HippoSubfieldsLib.formats.labelled_sets import Case, read_manifest
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.segmentation.registration.template import Template
from HippoSubfieldsLib.studies.atlases.cases import read_case

from .experts import Expert, read_experts
from .gyrus import read_guide
from .hemispheres import Hemisphere, painted_hemispheres, scanned_hemispheres
from .hosts import Host, make_host
from .real_scans import RealSide, labelled_sides, people_in

MANIFEST = "miccai2012/train.csv"
TRAINING_BRAINS, HELD_OUT_BRAIN = (1, 2, 3, 4), 5  # of Winterburn's
EXPERTS_IN_PAINTED_HOST = 3
# Seen to be wrong on the contact sheets: the automatic outline of the hippocampus is broken.
REJECTED = ("head07-left",)
_IN_WORKER: dict[str, Any] = {}


def training_experts(data: Path, work: Path) -> list[Expert]:
    return kept(work / "experts.pickle", lambda: read_experts(data / "winterburn", TRAINING_BRAINS))


def training_hosts(data: Path, work: Path, template: Template) -> list[Host]:
    """A process for each core makes them, as much of that work holds the interpreter's lock."""
    training_experts(data, work)
    sources = [*read_manifest(data / MANIFEST), *sorted((data / "head-labels").glob("*.nii.gz"))]
    with multiprocessing.get_context("fork").Pool(usable_cores(), _remember, (data, work, template)) as pool:
        paths = pool.starmap(_make_hosts, enumerate(sources), chunksize=1)
    return [pickle.loads(path.read_bytes()) for own in paths for path in own]


def training_scans(data: Path, work: Path, model: bytes) -> list[RealSide]:
    """The real scans that come without labels, as the network `model` labels them."""
    starter = open_atlas()
    assert starter.network is not None
    atlas = replace(starter, network=replace(starter.network, load_model=lambda: model))
    folder = work / f"real-{hashlib.sha256(model).hexdigest()[:12]}"

    def sides_of(person: tuple[str, dict[str, Path]]) -> list[RealSide]:
        name, paths = person
        return kept(folder / f"{name}.pickle", partial(labelled_sides, name, paths, atlas))

    sides = [side for both in map_in_threads(sides_of, people_in(data).items()) for side in both]
    return [side for side in sides if side.name not in REJECTED]


def _remember(data: Path, work: Path, template: Template) -> None:
    _IN_WORKER.update(data=data, work=work, template=template)


def _make_hosts(number: int, source: Case | Path) -> list[Path]:
    """Both sides of a labelled scan, or of a head's label map."""
    data, work, template = _IN_WORKER.values()
    name = source.id if isinstance(source, Case) else "head" + source.name.removesuffix(".nii.gz")[-2:]
    paths = {
        n: work / "hosts" / f"{name}-{side}.pickle" for n, side in enumerate(SIDES) if f"{name}-{side}" not in REJECTED
    }

    def hemispheres() -> list[Hemisphere]:
        if isinstance(source, Case):
            return scanned_hemispheres(name, *read_case(source), template)
        return painted_hemispheres(name, read_labels(source), template)

    for side, path in paths.items():
        if not path.is_file():
            own = kept(work / "hemispheres" / f"{name}.pickle", hemispheres)[side]
            experts = training_experts(data, work)
            some = [experts[(3 * (2 * number + side) + n) % len(experts)] for n in range(EXPERTS_IN_PAINTED_HOST)]
            guide = kept(work / "guide.pickle", lambda: read_guide(data / "templates", template))
            kept(path, partial(make_host, own, experts if own.scanned else some, guide))
    return list(paths.values())


def kept(path: Path, make: Callable[[], Any]) -> Any:
    if not path.is_file():
        with replacing(path) as scratch:
            scratch.write_bytes(pickle.dumps(make()))
    return pickle.loads(path.read_bytes())
