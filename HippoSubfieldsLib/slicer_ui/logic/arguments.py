"""A caller's arguments, as the worker takes them."""

import os
from dataclasses import asdict

from ...base.options import Options
from ...worker.messages import Message

PathLike = str | os.PathLike[str]


def absolute(path: PathLike | None) -> str:
    return os.path.abspath(path) if path else ""


def run_settings(atlas: PathLike | None, split_ca: bool, options: Options | None) -> Message:
    return {"atlas": absolute(atlas), "split_ca": split_ca, "options": asdict(options or Options())}
