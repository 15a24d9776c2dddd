"""Where the starter atlas is kept, and on what terms. The panel reads this before anything is installed."""

import os
import sys
from pathlib import Path

from ..base.errors import InputError

CACHE_VARIABLE = "HIPPOSUBFIELDS_CACHE"
EDITION = "starter-1"  # a new name whenever the recipe or the weights change, so that caches follow
SPLIT_CA = "split-ca"
DEMO_SCAN = "demo-scan.nii.gz"

TEMPLATE_CREDIT = "Template: ICBM152 2009c symmetric, (C) Louis Collins, Montreal Neurological Institute, McGill."
CREDITS = (
    TEMPLATE_CREDIT,
    "Entorhinal cortex: CerebrA, Montreal Neurological Institute, under the template's permissive licence.",
    "Subfields: CoBrA atlas (Winterburn et al. 2013), CC BY-NC-SA 4.0.",
    "Network: trained on MICCAI 2012 (OASIS scans, labels by Neuromorphometrics, CC BY-NC) and Winterburn's labels.",
    "The starter atlas is for non-commercial use only.",
)


def cache_folder() -> Path:
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(chosen).absolute()
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "hipposubfields"
    system = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(system or Path.home() / ".cache") / "hipposubfields"


def starter_is_ready() -> bool:
    return all((starter_folder(split_ca=split) / "atlas.json").is_file() for split in (False, True))


def starter_folder(*, split_ca: bool = False) -> Path:
    return cache_folder() / EDITION / (SPLIT_CA if split_ca else "")


def refuse_starter(folder: Path) -> Path:
    """`folder`, unless it lies in the cache, which may be cleared at any time."""
    if folder.resolve().is_relative_to(starter_folder().resolve()):
        raise InputError(f"{folder}: the starter atlas cannot be changed. Add cases to a new folder, which copies it.")
    return folder
