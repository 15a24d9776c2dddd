"""The fine detail of training scans at known slice thicknesses, which locating/resolution.py reads thickness from."""

import numpy as np

from HippoSubfieldsLib.formats.labelled_sets import read_manifest
from HippoSubfieldsLib.segmentation.locating.resolution import POINTS, THICKNESSES_MM, fine_detail
from HippoSubfieldsLib.studies.atlases.cases import read_case

from .common import DATA, print_means
from .spoiling import in_thick_slices


def main() -> None:
    details: dict[str, list[float]] = {f"{thickness} mm": [] for thickness in THICKNESSES_MM}
    for number, case in enumerate(read_manifest(DATA / "miccai2012/train.csv")[:6]):
        scan, labels = read_case(case)
        points = np.random.default_rng(0).choice(labels.labelled_points(), POINTS)
        for thickness, found in zip(THICKNESSES_MM, details.values(), strict=True):
            found.append(fine_detail(in_thick_slices(scan, thickness, axis=number % 3), points))
    print_means("Fine detail", details)


if __name__ == "__main__":
    main()
