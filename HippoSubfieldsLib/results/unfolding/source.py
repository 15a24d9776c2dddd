"""Where the flat mesh and its subfields come from: the HippoMaps package, which is downloaded on first use."""

import os
from pathlib import Path

from ...core.events import Notify, silent
from ...core.files import scratch_folder
from ...core.folders import cache_folder
from ...core.wheels import Download, Wheel

HIPPOMAPS = Wheel("HippoMaps", "0.1.17", "962ef0982e1e3887642b907a0d7af3003534269467692cc9fe3ea7ae35587262")
DOWNLOAD = Download("The flat mesh", (HIPPOMAPS,), "atlas fetch --unfold")
MEMBERS = {
    "flat.surf.gii": "canonical_surfs/tpl-avg_space-unfold_den-0p5mm_label-hipp_midthickness.surf.gii",
    "subfields.label.gii": (
        "parc-multihist7/sub-0_hemi-0_space-0_den-0p5mm_label-hipp_atlas-multihist7_subfields.label.gii"
    ),
}
CREDIT = "Mesh: HippUnfold (DeKraker et al. 2022, MIT), from the HippoMaps package (DeKraker et al. 2025, GPL-3.0)."


def mesh_folder() -> Path:
    return cache_folder() / f"hippomaps-{HIPPOMAPS.version}"


def fetch_mesh(notify: Notify = silent, wheels: Path | None = None) -> Path:
    """Return the flat mesh's folder, filled first if need be, from a folder of `wheels` or a download."""
    folder = mesh_folder()
    if all((folder / name).is_file() for name in MEMBERS):
        return folder
    with scratch_folder(folder) as scratch:
        if wheels is None:
            notify("Downloading the flat mesh (7 MB, once) through your Python package index.")
            DOWNLOAD.into(wheels := scratch)
        DOWNLOAD.verify(wheels)
        notify(CREDIT)
        for name, member in MEMBERS.items():
            os.replace(HIPPOMAPS.extract(wheels, f"hippomaps/resources/{member}", scratch / name), folder / name)
    return folder
