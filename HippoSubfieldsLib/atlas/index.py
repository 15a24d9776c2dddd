"""atlas.json, and the rule that nothing outside an atlas's folder is ever read through it."""

import json
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import replacing, write_json
from .tables import read_text

FORMAT, VERSION = "hipposubfields-atlas", 1
INDEX = "atlas.json"

Json = dict[str, Any]


def read_index(folder: Path) -> Json:
    path = folder / INDEX
    if not path.is_file():
        raise InputError(f"{folder}: there is no {INDEX} here. Give a folder made by `hipposubfields atlas build`.")
    try:
        index = json.loads(read_text(inside(folder, INDEX)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is not valid JSON. Copy or build the atlas again.") from error
    if not isinstance(index, dict) or index.get("format") != FORMAT:
        raise InputError(f"{path}: it does not describe a HippoSubfields atlas. Give another folder.")
    if index.get("version") != VERSION:
        raise InputError(f"{path}: its format version is {index.get('version')}, not {VERSION}. Update HippoSubfields.")
    return index


def write_index(folder: Path, index: Json) -> None:
    with replacing(folder / INDEX) as path:
        write_json(path, index)


def inside(folder: Path, name: str) -> Path:
    path = folder / name
    if not path.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{path}: it is a link that leads out of the atlas. Replace it with the file itself.")
    return path


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
