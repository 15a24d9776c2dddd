"""Messages are lines of JSON. A volume or a large array travels as a .npy file in a private folder, read only once.

numpy is imported only for those, so that the worker can be asked to install it.
"""

import json
import uuid
from pathlib import Path
from typing import Any

Message = dict[str, Any]

LARGEST_LIST = 1000


def encode(message: Message, folder: Path) -> bytes:
    def convert(value: object) -> object:
        import numpy as np

        from ...core.images.image import LabelMap, Volume

        if isinstance(value, np.ndarray | np.generic) and value.size <= LARGEST_LIST:
            return value.tolist()
        if not isinstance(value, Volume | np.ndarray):
            raise TypeError(f"Expected a volume or plain data, got {type(value).__name__}")
        array, affine = (value.array, value.grid.affine) if isinstance(value, Volume) else (value, None)
        np.save(folder / (name := f"{uuid.uuid4().hex}.npy"), array)
        return {"npy": name, "affine": affine, "is_labels": isinstance(value, LabelMap)}

    return json.dumps(message, default=convert).encode("ascii") + b"\n"


def decode(line: bytes, folder: Path) -> Message:
    def restore(entry: dict[str, Any]) -> object:
        if entry.keys() != {"npy", "affine", "is_labels"}:
            return entry
        import numpy as np

        from ...core.images.grid import Grid
        from ...core.images.image import Image, LabelMap

        array = np.load(folder / entry["npy"], allow_pickle=False)
        (folder / entry["npy"]).unlink()
        if entry["affine"] is None:
            return array
        return (LabelMap if entry["is_labels"] else Image)(array, Grid(array.shape[2::-1], np.array(entry["affine"])))

    return json.loads(line, object_hook=restore)
