"""What a comparison finds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

SIGNIFICANT = 0.05


@dataclass(frozen=True, kw_only=True)
class Difference:
    """One row of comparison.csv.

    Attributes:
        name: The structure, as in measures.csv.
        side: Its side, as in measures.csv.
        measure: What was measured, as in measures.csv.
        difference: The `group` less the `reference`, once all that was adjusted for is taken out.
        low: The lower end of its 95% confidence interval.
        high: The upper end.
        effect_size: The difference over the standard deviation that the model leaves, as Cohen's d.
        p: Of a two-sided t-test.
        q: The false discovery rate over all rows, by Benjamini and Hochberg.
        unit: That of the difference and the means.
        reference: The name of one group.
        group: The name of the other.
        n_reference: How many people of the reference have this measure.
        n_group: The same of the other group.
        mean_reference: Their plain mean.
        mean_group: The same of the other group.
        caveat: Why the measure is not shown in the report, if it is not.
    """

    name: str
    side: str
    measure: str
    difference: float
    low: float
    high: float
    effect_size: float
    p: float
    q: float
    unit: str
    reference: str
    group: str
    n_reference: int
    n_group: int
    mean_reference: float
    mean_group: float
    caveat: str


class Tested(NamedTuple):
    row: Difference
    adjusted: np.ndarray  # each person's value, without what was adjusted for
    in_group: np.ndarray


class MapDifference(NamedTuple):
    """Each is given at every vertex."""

    difference: np.ndarray
    t: np.ndarray
    p: np.ndarray  # corrected over all vertices of both sides
