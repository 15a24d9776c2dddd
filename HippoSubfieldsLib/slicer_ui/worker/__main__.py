"""`python -m HippoSubfieldsLib.slicer_ui.worker` answers requests on standard input until that closes.

The first line names its folders, since Slicer's launcher can garble arguments. Nothing here may import numpy before
the folder of packages is on the path.
"""

import contextlib
import json
import os
import sys
import threading
import traceback
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.process import tune_process
from ...studies.atlases.starter import sources
from . import packages
from .messages import Answer, Message, Note, Started, decode, encode

NOT_LOADED = "The worker's Python packages could not be loaded ({}). Under More tools, Set-up, press Install again."


def serve(folder: Path, *, warm: bool) -> None:
    # Whatever a library prints goes to standard error, and cannot break a message.
    replies = os.fdopen(os.dup(1), "wb")
    lock = threading.Lock()
    os.dup2(2, 1)

    def send(message: Message) -> None:
        with lock:
            replies.write(encode(message, folder))
            replies.flush()

    @cache
    def engine() -> tuple[Callable[..., object], Any]:
        try:
            from .engine import do
            from .running import Worker
        except MemoryError:
            raise
        except Exception as error:  # a library that does not fit its numpy can raise anything
            raise ImportError(repr(error)) from error
        send(Started(os.getpid(), has_engine=True))
        return do, Worker(send)

    send(Started(os.getpid()))
    if warm:
        with contextlib.suppress(Exception):  # the first job meets the same fault, and reports it
            engine()[1].warm_up()
    for line in sys.stdin.buffer:
        order = None
        try:
            order = decode(line, folder)
            if isinstance(order.job, packages.Install | packages.Download):
                reply = order.job.run(lambda text: send(Note(text)))
            else:
                do, worker = engine()
                reply = do(order.job, worker)
            send(Answer(reply, is_aside=order.is_aside))
        except Exception as error:
            traceback.print_exc()
            send(Answer(error=_explain(error), is_aside=bool(order and order.is_aside)))


def _explain(error: Exception) -> str:
    failed = [cause for cause in (error, error.__cause__) if isinstance(cause, ImportError)]
    if failed:
        return NOT_LOADED.format(failed[0])
    if isinstance(error, InputError | OSError):
        return str(error)[0].upper() + str(error)[1:].replace(sources.DOWNLOAD.offline_route, packages.OFFLINE_ROUTE)
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Close other programs, or crop the scan."
    return f"Something unexpected went wrong ({error!r}). Try again; if it recurs, report it with Slicer's error log."


if __name__ == "__main__":
    os.environ.pop("ITK_AUTOLOAD_PATH", None)  # the launcher sets it, and Slicer's ITK plug-ins crash any other ITK
    tune_process()
    opening = json.loads(sys.stdin.buffer.readline())
    sys.path[:0] = opening["packages"]
    serve(Path(opening["folder"]), warm=opening["warm"])
