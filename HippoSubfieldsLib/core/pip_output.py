"""What pip says when it fails."""

import re
from collections.abc import Sequence


def complaint_in(lines: Sequence[str]) -> str:
    """Find pip's last error. A network's failure shows only in an earlier warning, which is put before that."""
    errors = [line.removeprefix("ERROR: ") for line in lines if line.startswith("ERROR")]
    others = [line for line in lines if line and not line.startswith("[notice]")]
    broken = [found[1] for line in lines if (found := re.search(r"connection broken by '(\w+)", line))]
    last = (errors or others or ["pip failed"])[-1]
    return f"the package index was not reached: {broken[-1]}. {last}" if broken else last
