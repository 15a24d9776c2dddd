from argparse import Namespace

import numpy as np

from ..api import open_atlas
from ..errors import about
from ..images.io import read_image, write_volume
from ..registration.preparation import prepare
from ..results.output import result_folder
from ..tissues.whole_brain import label_tissues
from .printing import notify, print_table

FILE = "tissues.nii.gz"


def classify(arguments: Namespace) -> None:
    with result_folder(arguments.output, overwrite=arguments.overwrite, contents=[FILE]) as folder:
        scan, template = read_image(arguments.scan), open_atlas(arguments.atlas, notify=notify).template
        with about(arguments.scan):
            tissues = label_tissues(prepare(scan, template), template, scan.grid)
        write_volume(tissues, folder / FILE)
    millilitres = [np.count_nonzero(tissues.array == value) * scan.grid.voxel_volume / 1000 for value in (1, 2, 3)]
    print_table(["", "CSF", "grey", "white"], [["ml", *(f"{volume:.0f}" for volume in millilitres)]])
    print(f"Written to {arguments.output / FILE}")
