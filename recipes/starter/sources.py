"""Which brains and expert shapes the network learns from, made once and kept in a work folder."""

import pickle
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from HippoSubfieldsLib.atlas_making.cases import read_case
from HippoSubfieldsLib.base.files import replacing
from HippoSubfieldsLib.base.threads import map_in_threads
from HippoSubfieldsLib.formats.manifest import read_manifest
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.registration.template import Template

from .experts import Expert, read_experts
from .gyrus import read_guide
from .hemispheres import Hemisphere, painted_hemispheres, scanned_hemispheres
from .hosts import Host, make_host

MANIFEST = "miccai2012/train.csv"
TRAINING_BRAINS, HELD_OUT_BRAIN = (1, 2, 3, 4), 5  # of Winterburn's
EXPERTS_IN_PAINTED_HOST = 3
# Seen to be wrong on the contact sheets: the automatic outline of the hippocampus is broken.
REJECTED = ("head07-left",)


def training_experts(data: Path, work: Path) -> list[Expert]:
    return kept(work / "experts.pickle", lambda: read_experts(data / "winterburn", TRAINING_BRAINS))


def training_hemispheres(data: Path, work: Path, template: Template) -> list[Hemisphere]:
    makers = {
        case.id: lambda case=case: scanned_hemispheres(case.id, *read_case(case), template)
        for case in read_manifest(data / MANIFEST)
    }
    for path in sorted((data / "head-labels").glob("*.nii.gz")):
        name = "head" + path.name.removesuffix(".nii.gz")[-2:]
        makers[name] = lambda name=name, path=path: painted_hemispheres(name, read_labels(path), template)  # type: ignore[misc]
    pairs = map_in_threads(lambda name: kept(work / "hemispheres" / f"{name}.pickle", makers[name]), makers)
    return [each for pair in pairs for each in pair]


def training_hosts(data: Path, work: Path, template: Template) -> list[Host]:
    if (work / "hosts" / "complete").exists():
        return [pickle.loads(path.read_bytes()) for path in sorted((work / "hosts").glob("*.pickle"))]
    experts, guide = training_experts(data, work), read_guide(data / "templates", template)
    hemispheres = training_hemispheres(data, work, template)

    def host(number: int) -> Host:
        own = hemispheres[number]
        some = [experts[(3 * number + n) % len(experts)] for n in range(EXPERTS_IN_PAINTED_HOST)]
        make = partial(make_host, own, experts if own.scanned else some, guide)
        return kept(work / "hosts" / f"{own.name}.pickle", make)

    hosts = list(map_in_threads(host, [n for n, each in enumerate(hemispheres) if each.name not in REJECTED]))
    (work / "hosts" / "complete").touch()
    return sorted(hosts, key=lambda each: each.name)


def kept(path: Path, make: Callable[[], Any]) -> Any:
    if not path.is_file():
        with replacing(path) as scratch:
            scratch.write_bytes(pickle.dumps(make()))
    return pickle.loads(path.read_bytes())
