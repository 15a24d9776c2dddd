"""Comparing two groups of a cohort."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from ..core.errors import InputError
from ..core.events import Notify, silent
from ..core.options import PathLike, optional_path
from ..studies.comparison.design import Question
from ..studies.comparison.differences import Difference


def compare(
    cohort: PathLike,
    output: PathLike | None = None,
    *,
    group: str,
    adjust: Sequence[str] | str = (),
    site: str | None = None,
    levels: Sequence[str] | str = (),
    table: PathLike | None = None,
    overwrite: bool = False,
    notify: Notify = silent,
) -> tuple[Difference, ...]:
    """Find where two groups of a cohort differ, in each measure and in the unfolded maps. It needs the extra `stats`.

    Args:
        cohort: The output folder of a batch.
        output: A folder for comparison.csv, the report and the maps. Without it, nothing is written.
        group: The column that names each person's group.
        adjust: What to allow for: `age`, `sex`, `icv`, or other columns.
        site: The column that names each person's site or scanner.
        levels: The two groups, with the reference first. By default the column must have two, and the reference is
            the one with a name such as `control`, or else the first in the alphabet.
        table: A CSV with an `id` and more columns, if the batch's own table lacked them.
        overwrite: Whether to replace a comparison that `output` holds.
        notify: It is called with each warning, and with the findings.

    Returns:
        The rows of comparison.csv.

    Raises:
        InputError: If a column is unknown, it has not two groups, or there are too few people for the model.

    Example:
        ```python
        rows = compare("out", "patients-against-controls", group="diagnosis", adjust=["age", "sex", "icv"])
        print([(row.name, row.side, row.measure) for row in rows if row.q < 0.05])
        ```
    """
    if find_spec("statsmodels") is None:
        raise InputError("Comparing groups needs statsmodels. Install the extra `stats`: pip install statsmodels")
    from ..studies.comparison.comparing import compare_groups

    adjusted, both = (own.split(",") if isinstance(own, str) else own for own in (adjust, levels))
    question = Question(group, adjusted, site, both, optional_path(table))
    return compare_groups(Path(cohort), question, optional_path(output), overwrite=overwrite, notify=notify)
