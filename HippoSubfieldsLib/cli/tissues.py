from argparse import Namespace

import numpy as np

from ..api import classify_tissues, open_atlas
from .printing import notify, print_table


def classify(arguments: Namespace) -> None:
    details = {"method": arguments.method, "overwrite": arguments.overwrite, "notify": notify}
    tissues = classify_tissues(
        arguments.scan, arguments.output, atlas=open_atlas(arguments.atlas, notify=notify), **details
    )
    millilitres = [np.count_nonzero(tissues.array == value) * tissues.grid.voxel_volume / 1000 for value in (1, 2, 3)]
    where = "ml in the subcortical box" if arguments.method == "ehrm" else "ml"
    print_table(["", "CSF", "grey", "white"], [[where, *(f"{volume:.0f}" for volume in millilitres)]])
    print(f"Written to {arguments.output}")
