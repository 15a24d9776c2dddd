"""An atlas's population/ folder."""

from pathlib import Path

import numpy as np

from ..atlas_making.population import Averages
from ..base.errors import InputError
from ..base.files import write_table
from ..base.sides import SIDES
from ..formats.tables import read_rows
from ..formats.volume_files import read_atlas_file, write_volume
from ..images.image import Image
from ..images.label_table import LabelTable
from ..registration.template import CONTRASTS
from ..tissues.probabilistic import TISSUES, TONES, TissueModel
from .index import Json, require
from .model import Population

FOLDER = "population"


def write_population(folder: Path, averages: Averages, table: LabelTable) -> Json:
    """Write the maps and tables, and return their entry for the index."""
    home, model = folder / FOLDER, averages.tissues
    home.mkdir()
    write_volume(Image(averages.mean.array.round(3), averages.mean.grid), home / "mean.nii.gz")
    maps = {name: (model.priors, number) for number, name in enumerate(TISSUES)}
    for side, each in averages.labels.items():
        maps |= {f"label-{value}": (each, number) for number, value in enumerate(table.values(side)[1:])}
    for name, (image, channel) in maps.items():
        write_volume(Image(image.array[..., channel].astype(np.float32), image.grid), home / f"{name}.nii.gz")
    assert model.shares is not None
    write_table(home / "tissue-model.csv", ("tone", *TISSUES), np.column_stack([TONES.round(3), model.shares]).tolist())
    rows = [
        (id, *np.percentile(others, [0, 25, 50, 75, 100]).round(4).tolist(), averages.to_reference.get(id, ""))
        for id, others in averages.pairwise.items()
    ]
    write_table(
        home / "ncc.csv", ("id", "least", "lower_quartile", "median", "upper_quartile", "most", "bspline"), rows
    )
    median = round(float(np.median(list(averages.to_reference.values()))), 4)
    return {
        "contrast": model.contrast,
        "reference": averages.reference,
        "median_ncc": median,
        "sides": list(averages.labels),
    }


def parse_population(folder: Path, entry: Json, table: LabelTable) -> Population:
    home, contrast, sides = folder / FOLDER, entry["contrast"], [side for side in SIDES if side in entry["sides"]]
    require(contrast in CONTRASTS, "the mean template's contrast is unknown")

    def load_maps() -> dict[str, Image]:
        names = {"Mean template": "mean"} | {f"Probability of {name}": name for name in TISSUES}
        names |= {f"Probability of {each.name} {each.side}": f"label-{each.value}" for each in table.labels(sides)}
        return {title: read_atlas_file(home / f"{name}.nii.gz") for title, name in names.items()}

    def load_tissues() -> TissueModel:
        maps = [read_atlas_file(home / f"{name}.nii.gz") for name in TISSUES]
        rows = read_rows(home / "tissue-model.csv", tuple(name.lower() for name in TISSUES))
        try:
            shares = np.array([[row.cells[name.lower()] for name in TISSUES] for row in rows], dtype=float)
            require(shares.shape == (len(TONES), 3) and bool(np.all((shares > 0) & (shares <= 1))), "")
            return TissueModel(Image(np.stack([each.array for each in maps], axis=-1), maps[0].grid), contrast, shares)
        except ValueError as error:
            raise InputError(f"{home}: its tissue model is damaged. Copy or build the atlas again.") from error

    return Population(str(entry["reference"]), float(entry["median_ncc"]), load_maps, load_tissues)
