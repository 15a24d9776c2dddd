"""Reading an atlas's population/ folder."""

from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.images.image import Image
from ...core.images.label_table import LabelTable
from ...core.sides import SIDES
from ...formats.tables import read_rows
from ...formats.volume_files import read_atlas_file
from ..registration.template import TEMPLATE_CONTRASTS
from ..tissues.probabilistic import TISSUES, TONES, TissueModel
from .index import Json, require
from .model import Population

FOLDER = "population"


def parse_population(folder: Path, entry: Json, table: LabelTable) -> Population:
    home = folder / FOLDER
    contrast = entry["contrast"]
    sides = [side for side in SIDES if side in entry["sides"]]
    require(contrast in TEMPLATE_CONTRASTS, "the mean template's contrast is unknown")

    def load_maps() -> dict[str, Image]:
        names = {"Mean template": "mean"} | {f"Probability of {name}": name for name in TISSUES}
        names |= {f"Probability of {label.name} {label.side}": f"label-{label.value}" for label in table.labels(sides)}
        return {title: read_atlas_file(home / f"{name}.nii.gz") for title, name in names.items()}

    def load_tissues() -> TissueModel:
        maps = [read_atlas_file(home / f"{name}.nii.gz") for name in TISSUES]
        rows = read_rows(home / "tissue-model.csv", tuple(name.lower() for name in TISSUES))
        try:
            fractions = np.array([[row.cells[name.lower()] for name in TISSUES] for row in rows], dtype=float)
            require(fractions.shape == (len(TONES), 3) and bool(np.all((fractions > 0) & (fractions <= 1))), "")
            return TissueModel(
                Image(np.stack([tissue.array for tissue in maps], axis=-1), maps[0].grid), contrast, fractions
            )
        except ValueError as error:
            raise InputError(f"{home}: its tissue model is damaged. Copy or build the atlas again.") from error

    return Population(str(entry["reference"]), float(entry["median_ncc"]), load_maps, load_tissues)
