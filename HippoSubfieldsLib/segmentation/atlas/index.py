"""atlas.json, and the rule that nothing outside an atlas's folder is ever read through it."""

import json
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.files import replacing, write_json
from ...formats.tables import read_text

FORMAT = "hipposubfields-atlas"
VERSION, WITH_FINE_NETWORK = 1, 2  # release 0.1 cannot run such a network, and says so by the version
INDEX = "atlas.json"
FOLDERS = ("template", "subjects", "population")

Json = dict[str, Any]


def read_index(folder: Path) -> Json:
    path = folder / INDEX
    if not path.is_file():
        raise InputError(f"{folder}: there is no {INDEX} here. Give a folder made by `hipposubfields atlas build`.")
    _check_contained(folder)
    text = read_text(path)
    try:
        index = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is not valid JSON. Copy or build the atlas again.") from error
    if not isinstance(index, dict) or index.get("format") != FORMAT:
        raise InputError(f"{path}: it does not describe a HippoSubfields atlas. Give another folder.")
    if index.get("version") not in (VERSION, WITH_FINE_NETWORK):
        raise InputError(f"{path}: its format version is {index.get('version')}. Update HippoSubfields.")
    return index


def write_index(folder: Path, index: Json) -> None:
    with replacing(folder / INDEX) as path:
        write_json(path, index)


def _check_contained(folder: Path) -> None:
    """Every entry that could be read or written is a plain file or folder within the atlas."""
    home = folder.resolve()
    parts = [entry for name in FOLDERS if not (folder / name).is_symlink() for entry in (folder / name).rglob("*")]
    for path in (*folder.iterdir(), *parts):
        linked = path.is_symlink() and not (path.is_file() and path.resolve().is_relative_to(home))
        if linked or (path.exists() and not (path.is_file() or path.is_dir())):
            raise InputError(f"{path}: it is a link that leads out of the atlas. Replace it with the file itself.")


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
