"""What the panel and its worker say to each other. Each message is a line, and its arrays travel as files.

The two processes run the same code, and talk over a private pipe, so messages are pickled. Arrays are not, since
Slicer's numpy may be another than the worker's. numpy is imported only for them, as the worker may have to install it.
"""

import base64
import io
import pickle
import sys
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

MARK = b"hipposubfields:"  # a launcher may print lines of its own
Reply = TypeVar("Reply")


class Job(Generic[Reply]):
    """Something that the panel asks for. A job whose reply is text has that shown to the user."""


@dataclass(frozen=True)
class Order:
    job: Job
    is_aside: bool = False  # whether it is a short job that keeps nobody waiting


@dataclass(frozen=True)
class Started:
    pid: int
    has_engine: bool = False


@dataclass(frozen=True)
class Note:
    text: str
    fraction: float | None = None  # None where the length of the work is unknown
    is_warning: bool = False


@dataclass(frozen=True)
class Answer:
    reply: Any = None
    error: str = ""
    is_aside: bool = False
    is_last: bool = True  # a run answers once for each step


Message = Started | Note | Answer


def encode(message: Order | Message, folder: Path) -> bytes:
    class Pickler(pickle.Pickler):
        def persistent_id(self, value: Any) -> object:
            numpy = sys.modules.get("numpy")
            if numpy is None or not isinstance(value, numpy.ndarray | numpy.generic):
                return None
            if isinstance(value, numpy.generic):
                return [value.item()]
            name = f"{uuid.uuid4().hex}.npy"
            numpy.save(folder / name, value)
            return name

    stream = io.BytesIO()
    Pickler(stream).dump(message)
    return MARK + base64.b64encode(stream.getvalue()) + b"\n"


def decode(line: bytes, folder: Path) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, stand_in: Any) -> object:
            if isinstance(stand_in, list):
                return stand_in[0]
            import numpy as np

            array = np.load(folder / stand_in, allow_pickle=False)
            (folder / stand_in).unlink()
            return array

    return Unpickler(io.BytesIO(base64.b64decode(line.removeprefix(MARK)))).load()
