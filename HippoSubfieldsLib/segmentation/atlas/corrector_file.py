"""What an atlas has learnt about its fusion's errors, on disk."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...formats.tables import read_text
from ..registration.template import CONTRASTS
from .index import Json, require
from .model import Corrector

CORRECTOR_FILE = "corrector.json"


def write_corrector(folder: Path, corrector: Corrector) -> Json:
    """Returns the entry for the index."""
    layers = [layer.astype(float).round(5).tolist() for layer in corrector.load_layers()]
    (folder / CORRECTOR_FILE).write_text(json.dumps(layers), encoding="utf-8")
    return {
        "contrasts": list(corrector.contrasts),
        "spacing_mm": corrector.spacing_mm,
        "subjects": list(corrector.people),
        "errors_removed": corrector.errors_removed,
    }


def parse_corrector(folder: Path, entry: Json) -> Corrector:
    contrasts = tuple(contrast for contrast in CONTRASTS if contrast in entry["contrasts"])
    spacing = float(entry["spacing_mm"])
    require(len(contrasts) > 0 and 0 < spacing < 20, "the corrector's contrast or spacing is impossible")

    @cache
    def load_layers() -> list[np.ndarray]:
        try:
            layers = [np.array(layer, dtype=float) for layer in json.loads(read_text(folder / CORRECTOR_FILE))]
            require(all(np.all(np.abs(layer) < 1e3) for layer in layers), "a weight is impossible")
        except (ValueError, TypeError, OverflowError, RecursionError) as error:
            raise InputError(
                f"{folder / CORRECTOR_FILE}: it is missing or damaged. Copy or build the atlas again."
            ) from error
        return [layer.astype(np.float32) for layer in layers]

    people = tuple(str(person) for person in entry["subjects"])
    return Corrector(load_layers, contrasts, spacing, people, float(entry["errors_removed"]))
