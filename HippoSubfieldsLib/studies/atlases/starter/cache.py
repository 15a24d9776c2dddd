"""Where the starter atlas is kept, and on what terms. The panel reads this before anything is installed."""

import hashlib
from functools import cache
from pathlib import Path

from ....core.errors import InputError
from ....core.folders import cache_folder, resource_path
from ....core.protocols import FIRST_STARTER, STARTER

SPLIT_CA = "split-ca"
DEMO_SCAN = "demo-scan.nii.gz"

TEMPLATE_CREDIT = "Template: ICBM152 2009c symmetric, (C) Louis Collins, Montreal Neurological Institute, McGill."
NON_COMMERCIAL = "The starter atlas is for non-commercial use only."
CREDITS = {
    STARTER: (
        TEMPLATE_CREDIT,
        "Subfields: model-labelled, from the shapes of Winterburn et al. 2013, Amaral et al. 2016 and Treadway et al. "
        "2014 (CC BY-NC-SA 4.0), with extents from MAGeT, HippUnfold and Olsen's group.",
        "Network: trained on MICCAI 2012 (OASIS scans, labels by Neuromorphometrics, CC BY-NC), SynthSeg's heads, "
        "OpenNeuro ds002748 (CC0), and scans of Lesjak et al. 2018 and Pauli et al. 2018 (CC BY).",
        NON_COMMERCIAL,
    ),
    FIRST_STARTER: (
        TEMPLATE_CREDIT,
        "Entorhinal cortex: CerebrA, Montreal Neurological Institute, under the template's permissive licence.",
        "Subfields: CoBrA atlas (Winterburn et al. 2013), CC BY-NC-SA 4.0.",
        "Network: trained on MICCAI 2012 (OASIS scans, labels by Neuromorphometrics, CC BY-NC) "
        "and Winterburn's labels.",
        NON_COMMERCIAL,
    ),
}
FROM_STARTER_CREDITS = (
    *CREDITS[STARTER][1:-1],
    "This atlas's network started from the starter's, and so has its terms: it is for non-commercial use only.",
)


def starter_is_ready(starter: str = STARTER) -> bool:
    return all((starter_folder(starter, split_ca=split) / "atlas.json").is_file() for split in (False, True))


def starter_folder(starter: str = STARTER, *, split_ca: bool = False) -> Path:
    return cache_folder() / _edition(starter) / (SPLIT_CA if split_ca else "")


def refuse_starter(folder: Path) -> Path:
    """`folder`, unless it lies in the cache, which may be cleared at any time."""
    if any(folder.resolve().is_relative_to(starter_folder(starter).resolve()) for starter in CREDITS):
        raise InputError(f"{folder}: the starter atlas cannot be changed. Add cases to a new folder, which copies it.")
    return folder


@cache
def _edition(starter: str) -> str:
    """A new name whenever the network's card changes, so that caches follow. The first starter's never does."""
    if starter == FIRST_STARTER:
        return starter
    return f"{starter}-{hashlib.sha256(resource_path(f'{starter}.json').read_bytes()).hexdigest()[:8]}"
