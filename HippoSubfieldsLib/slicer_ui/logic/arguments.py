"""A caller's arguments, as the worker takes them."""

import os
from dataclasses import asdict

from ...core.options import Options
from ...core.protocols import checked_starter
from ..worker.messages import Message

PathLike = str | os.PathLike[str]


def absolute(path: PathLike | None) -> str:
    return os.path.abspath(path) if path else ""


def run_settings(atlas: PathLike | None, split_ca: bool, protocol: str | None, options: Options | None) -> Message:
    starter = None if atlas else checked_starter(protocol)
    return {
        "atlas": absolute(atlas),
        "split_ca": split_ca,
        "protocol": starter,
        "options": asdict(options or Options()),
    }
