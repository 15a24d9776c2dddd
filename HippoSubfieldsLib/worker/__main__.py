"""`python -m HippoSubfieldsLib.worker FOLDER` answers requests on standard input until that closes."""

import os
import sys
import threading
import traceback
from pathlib import Path

from ..base.errors import InputError
from .messages import Message, decode, encode


def serve(folder: Path) -> None:
    # Whatever a library prints goes to standard error, and cannot break a message.
    replies, lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)

    def send(message: Message) -> None:
        with lock:
            replies.write(encode(message, folder))
            replies.flush()

    send({"kind": "started", "pid": os.getpid()})
    from .jobs import Jobs  # slow, and so after the panel has learnt which process to stop

    jobs = Jobs(send)
    for line in sys.stdin.buffer:
        try:
            request = decode(line, folder)
            send({"kind": "done", **(getattr(jobs, request.pop("job"))(**request) or {})})
        except Exception as error:
            traceback.print_exc()
            send({"kind": "failed", "text": _explain(error)})


def _explain(error: Exception) -> str:
    if isinstance(error, InputError | OSError):
        return str(error)[0].upper() + str(error)[1:]
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Close other programs, or crop the scan."
    return f"Something unexpected went wrong ({error!r}). Try again; if it recurs, report it with Slicer's error log."


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
