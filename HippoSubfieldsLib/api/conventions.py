"""The types and defaults that the public functions share."""

import os

PathLike = str | os.PathLike[str]


def silent(_: object) -> None:
    pass
