"""Making each file operation of a task fail in turn, or the process die there."""

import errno
import itertools
import os
import shutil
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import pytest

from HippoSubfieldsLib import InputError

OPERATIONS = [(os, "replace"), (os, "link"), (os, "mkdir"), (os, "rmdir"), (os, "unlink"), (Path, "write_text")]


class Killed(BaseException):
    pass


def files_in(folder):
    """The content of each, without what a replacement leaves behind."""
    paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    return {name: path.read_bytes() for name, path in paths.items() if ".incomplete-" not in name}


def each_failure(original, work, task, *, kill, operations=OPERATIONS):
    """Runs `task(folder)` on copies of `original`. Yields each copy with the error, or None if it got over it.

    After a kill, no further operation takes place, so that nothing can tidy up.
    """
    for failing in itertools.count():
        folder = shutil.copytree(original, work / f"attempt-{failing}")
        calls = itertools.count()
        error = None
        with pytest.MonkeyPatch.context() as patch:
            # A killed process's lock is free, but this one lives on.
            for user in ("results.store.store", "studies.atlases.adding"):
                patch.setattr(f"HippoSubfieldsLib.{user}.locked", lambda *_: nullcontext())
            with pytest.MonkeyPatch.context() as breaking:
                for owner, name in operations:
                    breaking.setattr(owner, name, _failing(getattr(owner, name), calls, failing, kill))
                with suppress(Killed):
                    try:
                        task(folder)
                    except (OSError, InputError) as caught:
                        error = caught
            if next(calls) <= failing:
                assert failing > 1
                return
            yield folder, error
        shutil.rmtree(folder)


def _failing(operation, calls, failing, kill):
    def perhaps(*arguments, **keywords):
        number = next(calls)
        if kill and number >= failing:
            raise Killed
        if number == failing:
            raise PermissionError(errno.EACCES, "Permission denied", str(arguments[0]))
        return operation(*arguments, **keywords)

    return perhaps


@contextmanager
def dying_at(number):
    """From that move of a file on, none succeeds, as if the process had been killed. None lets all succeed."""
    count = itertools.count()

    def dying(operation):
        def run(*arguments):
            if number is not None and next(count) >= number:
                raise Killed
            operation(*arguments)

        return run

    with pytest.MonkeyPatch.context() as patch, suppress(Killed):
        for name in ("replace", "link"):
            patch.setattr(os, name, dying(getattr(os, name)))
        yield
