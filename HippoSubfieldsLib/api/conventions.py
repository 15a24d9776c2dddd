"""The types and defaults that the public functions share."""

import os
from typing import Any

PathLike = str | os.PathLike[str]
NormsLike = PathLike | dict[str, Any]  # their file, or its content
