"""Messages are lines of JSON. A volume in one travels as a .npy file in a private folder, and is deleted on reading."""

import json
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from ..images.grid import Grid
from ..images.image import Image, LabelMap, Volume

Message = dict[str, Any]


def encode(message: Message, folder: Path) -> bytes:
    def convert(value: object) -> object:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if not isinstance(value, Volume):
            raise TypeError(f"Expected a volume or plain data, got {type(value).__name__}")
        name = f"{uuid.uuid4().hex}.npy"
        np.save(folder / name, value.array)
        return {"npy": name, "affine": value.grid.affine, "is_labels": isinstance(value, LabelMap)}

    return json.dumps(message, default=convert).encode("ascii") + b"\n"


def decode(line: bytes, folder: Path) -> Message:
    def restore(entry: dict[str, Any]) -> object:
        if entry.keys() != {"npy", "affine", "is_labels"}:
            return entry
        array = np.load(folder / entry["npy"], allow_pickle=False)
        (folder / entry["npy"]).unlink()
        return (LabelMap if entry["is_labels"] else Image)(array, Grid(array.shape[2::-1], np.array(entry["affine"])))

    return json.loads(line, object_hook=restore)
