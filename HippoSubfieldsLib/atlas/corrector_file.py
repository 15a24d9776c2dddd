"""What an atlas has learnt about its fusion's errors, on disk."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..formats.tables import read_text
from ..registration.template import CONTRASTS
from .index import Json, require
from .model import Corrector

CORRECTOR_FILE = "corrector.json"


def write_corrector(folder: Path, corrector: Corrector) -> Json:
    """Returns the entry for the index."""
    layers = [each.astype(float).round(5).tolist() for each in corrector.load_layers()]
    (folder / CORRECTOR_FILE).write_text(json.dumps(layers), encoding="utf-8")
    return {
        "contrasts": list(corrector.contrasts),
        "spacing_mm": corrector.spacing_mm,
        "subjects": list(corrector.people),
        "errors_removed": corrector.errors_removed,
    }


def parse_corrector(folder: Path, entry: Json) -> Corrector:
    contrasts = tuple(each for each in CONTRASTS if each in entry["contrasts"])
    spacing = float(entry["spacing_mm"])
    require(len(contrasts) > 0 and 0 < spacing < 20, "the corrector's contrast or spacing is impossible")

    @cache
    def load_layers() -> list[np.ndarray]:
        try:
            layers = [np.array(each, dtype=float) for each in json.loads(read_text(folder / CORRECTOR_FILE))]
            require(all(np.all(np.abs(each) < 1e3) for each in layers), "a weight is impossible")
        except (ValueError, TypeError, OverflowError, RecursionError) as error:
            raise InputError(
                f"{folder / CORRECTOR_FILE}: it is missing or damaged. Copy or build the atlas again."
            ) from error
        return [each.astype(np.float32) for each in layers]

    people = tuple(str(person) for person in entry["subjects"])
    return Corrector(load_layers, contrasts, spacing, people, float(entry["errors_removed"]))
