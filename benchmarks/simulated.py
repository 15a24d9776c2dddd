"""Subfield Dice on T2 scans simulated from the five Winterburn brains, leaving one brain out at a time.

The expert labels are painted into the template's T2, warped to fit them, then blurred and given noise. This tests
the method where the truth is known; it is no measure of accuracy on real scans.
"""

import numpy as np

from HippoSubfieldsLib import build_atlas, open_atlas
from HippoSubfieldsLib.atlas.model import Subject
from HippoSubfieldsLib.base.files import write_table
from HippoSubfieldsLib.base.threads import single_threaded_blas
from HippoSubfieldsLib.formats.manifest import read_manifest
from HippoSubfieldsLib.formats.volume_files import write_volume
from HippoSubfieldsLib.images.filters import blur
from HippoSubfieldsLib.images.grid import Grid, affine_from
from HippoSubfieldsLib.images.image import Image, LabelMap
from HippoSubfieldsLib.images.sampling import sample, sample_fractions
from recipes.starter_1.subfields import SUBFIELDS, match_outlines, read_shapes

from .classical import measure
from .common import DATA, WORK

FOLDER = WORK / "simulated"
SPACING_MM, NOISE = 0.6, 0.06
RELATIVE_INTENSITIES = np.array([0, 1.0, 1.05, 0.72, 1.08, 0.9])  # background, then SUBFIELDS
MERGED = {"CA1": "CA", "CA2-3": "CA", "Strata": "CA", "DG": "DG", "Sub": "Sub"}


def simulate(shape: LabelMap, template: Subject, random: np.random.Generator) -> tuple[Image, LabelMap]:
    labels, surroundings = template.anatomy.labels, template.anatomy.image("T2")
    hippocampus = LabelMap(np.isin(labels.array, (1, 2, 3)), labels.grid)
    shape = shape.moved(affine_from(np.eye(3), hippocampus.grid.centre - shape.grid.centre))
    grid = Grid.around(shape.labelled_points(), spacing=SPACING_MM, margin=8)
    around = sample(
        surroundings, match_outlines(LabelMap(shape.array > 0, shape.grid), hippocampus, margin=12)(grid.points())
    )
    shares = sample_fractions(shape, grid.points(), count=len(SUBFIELDS) + 1)
    grey = float(np.median(sample(surroundings, hippocampus.labelled_points())))
    scan = blur(shares[..., 0] * around + grey * shares @ RELATIVE_INTENSITIES, 0.6)
    scan += random.normal(0, NOISE * grey, scan.shape)
    return Image(scan, grid), LabelMap(shares.argmax(axis=-1).astype(np.uint8), grid)


def main() -> None:
    if not (FOLDER / "atlas").is_dir():
        FOLDER.mkdir(parents=True, exist_ok=True)
        template, random, rows = open_atlas().subjects[0], np.random.default_rng(0), []
        for number, shape in enumerate(read_shapes(DATA / "winterburn")):
            rows.append((number, f"brain {number // 2 + 1}", f"{number}-simulated.nii", f"{number}-labels.nii"))
            for volume, name in zip(simulate(shape, template, random), rows[-1][2:], strict=True):
                write_volume(volume, FOLDER / name)
        write_table(FOLDER / "manifest.csv", ["id", "subject", "image", "labels"], rows)
        table = [(value, MERGED[name], "left") for value, name in enumerate(SUBFIELDS, start=1)]
        write_table(FOLDER / "labels.csv", ["value", "name", "side"], table)
        build_atlas(FOLDER / "manifest.csv", FOLDER / "labels.csv", FOLDER / "atlas", name="simulated")
    print("SIMULATED scans")
    with single_threaded_blas():
        measure(open_atlas(FOLDER / "atlas"), read_manifest(FOLDER / "manifest.csv"), steps=False, ablation=False)


if __name__ == "__main__":
    main()
