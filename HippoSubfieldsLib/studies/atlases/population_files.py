"""Writing an atlas's population/ folder."""

from pathlib import Path

import numpy as np

from ...core.files import write_table
from ...core.images.image import Image
from ...core.images.label_table import LabelTable
from ...formats.volume_files import write_volume
from ...segmentation.atlas.index import Json
from ...segmentation.atlas.population_files import FOLDER
from ...segmentation.tissues.probabilistic import TISSUES, TONES
from .population import Averages


def write_population(folder: Path, averages: Averages, table: LabelTable) -> Json:
    """Write the maps and tables, and return their entry for the index."""
    home = folder / FOLDER
    model = averages.tissues
    home.mkdir()
    write_volume(Image(averages.mean.array.round(3), averages.mean.grid), home / "mean.nii.gz")
    maps = {name: (model.priors, number) for number, name in enumerate(TISSUES)}
    for side, label in averages.labels.items():
        maps |= {f"label-{value}": (label, number) for number, value in enumerate(table.values(side)[1:])}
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
