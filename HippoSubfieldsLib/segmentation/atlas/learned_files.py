"""The files of what an atlas has learned: its network and its corrector."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.files import replacing
from ...core.images.label_table import LabelTable
from ...formats.tables import read_text
from ..registration.template import CONTRASTS
from .model import (
    VERSION,
    WITH_FINE_NETWORK,
    Corrector,
    Json,
    Network,
    StepWeights,
    Window,
    read_index,
    require,
    write_index,
)

MAX_MODEL_BYTES = 50_000_000
OPERATORS = {b"Conv", b"ConvTranspose", b"Relu", b"Add", b"Softmax"}
# For each kind of message, the field numbers allowed in it, and the kinds of those that are messages to look into.
ALLOWED: dict[str, dict[int, str]] = {
    "model": {1: "", 2: "", 3: "", 7: "graph", 8: ""},
    "graph": {1: "node", 2: "", 5: "tensor", 11: "", 12: ""},
    "node": {1: "", 2: "", 3: "", 4: "operator", 5: "attribute"},
    "attribute": {1: "", 3: "", 8: "", 20: ""},
    "tensor": {1: "", 2: "", 8: "", 9: ""},
}
CORRECTOR_FILE = "corrector.json"


def write_network(folder: Path, network: Network, table: LabelTable) -> None:
    """The file is named by its checksum, so that the index switches to a new one in a single rename."""
    model = network.load_model()
    index = read_index(folder)
    checksum = hashlib.sha256(model).hexdigest()
    with replacing(folder / _file_name(checksum)) as path:
        path.write_bytes(model)
    names = [None, *(structure.name for structure in table.structures)]
    index["version"] = WITH_FINE_NETWORK if network.window else VERSION
    index["network"] = {
        "sha256": checksum,
        "outputs": [names[position] for position in network.outputs],
        "unlike_atlas": [names[position] for position in network.unlike_atlas],
        "usual_volume_mm3": network.usual_volume_mm3,
        "subjects": list(network.people),
        "held_out_dice": network.held_out_dice,
        "window": network.window and asdict(network.window),
        "credits": list(network.credits),
        "weights": network.weights and asdict(network.weights),
    }
    write_index(folder, index)
    for path in folder.glob("network-*.onnx"):
        if path.name != _file_name(checksum):
            with suppress(OSError):  # it does no harm there
                path.unlink()


def parse_network(folder: Path, entry: Json, table: LabelTable) -> Network:
    names = [None, *(structure.name for structure in table.structures)]
    checksum = entry["sha256"]
    require(bool(re.fullmatch("[0-9a-f]{64}", checksum)), "the network's checksum is malformed")
    require(
        {*entry["outputs"], *entry["unlike_atlas"]} <= set(names), "the network names a structure that the atlas lacks"
    )
    usual = None if entry["usual_volume_mm3"] is None else float(entry["usual_volume_mm3"])
    require(usual is None or 0 < usual < 1e6, "the network's usual volume is impossible")
    window = None
    given = entry.get("window")
    if given:
        window = Window(float(given["spacing_mm"]), tuple(int(count) for count in given["size"]))
        fits = len(window.size) == 3 and all(16 <= count <= 160 for count in window.size)
        require(fits and 0.3 <= window.spacing_mm <= 1, "the network's window is impossible")
    weights = None
    given = entry.get("weights")
    if given:
        weights = StepWeights(float(given["network"]), float(given["contours"]))
        require(0 <= weights.network <= 1 and 0 <= weights.contours <= 1, "the weights of the steps are impossible")

    @cache
    def load_model() -> bytes:
        path = folder / _file_name(checksum)
        model = path.read_bytes() if path.is_file() and path.stat().st_size <= MAX_MODEL_BYTES else b""
        if hashlib.sha256(model).hexdigest() != checksum:
            raise InputError(f"{path}: it is missing or damaged. Copy the atlas or train it again.")
        if not is_plain_model(model):
            raise InputError(f"{path}: it holds more than a plain network, and is not run. Train the atlas again.")
        return model

    return Network(
        load_model,
        outputs=tuple(names.index(name) for name in entry["outputs"]),
        unlike_atlas=tuple(names.index(name) for name in entry["unlike_atlas"]),
        usual_volume_mm3=usual,
        window=window,
        weights=weights,
        credits=tuple(str(line) for line in entry.get("credits", ())),
        people=tuple(str(person) for person in entry["subjects"]),
        held_out_dice={str(name): float(value) for name, value in dict(entry["held_out_dice"]).items()},
    )


def _file_name(checksum: str) -> str:
    return f"network-{checksum[:12]}.onnx"


def is_plain_model(content: bytes, kind: str = "model") -> bool:
    if kind == "operator":
        return content in OPERATORS
    try:
        return not kind or all(is_plain_model(value, ALLOWED[kind][number]) for number, value in _fields(content))
    except (IndexError, KeyError):
        return False


def _fields(content: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position < len(content):
        key, position = _varint(content, position)
        length, position = _varint(content, position)
        length = {0: 0, 2: length}[key & 7]  # a number, or that many bytes
        yield key >> 3, content[position : position + length]
        position += length


def _varint(content: bytes, position: int) -> tuple[int, int]:
    value = 0
    for count in range(10):
        value |= (content[position + count] & 127) << (7 * count)
        if content[position + count] < 128:
            return value, position + count + 1
    raise IndexError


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
