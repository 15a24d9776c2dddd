from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """An input or option was refused. The message names the file, the cause and the remedy."""


class DamagedFileError(InputError):
    """Part of a scan is missing."""


@contextmanager
def about(name: object) -> Iterator[None]:
    """Name the input in refusals from method code, which knows no file names."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
