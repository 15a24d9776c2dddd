"""The types and defaults that the public functions share."""

import os
from collections.abc import Callable

PathLike = str | os.PathLike[str]
Notify = Callable[[str], None]


def silent(_: object) -> None:
    pass
