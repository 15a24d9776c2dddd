"""The tests: a linear model for each measure, and permutations for the maps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.multitest import multipletests

from ...results.measures.catalogue import unit_of
from ..cohort.summary import CUT, UNDEPENDABLE, Summary
from .design import Design, basis_of, obstacle, residuals
from .differences import Difference, MapDifference, Tested

PERMUTATIONS = 5000
AT_ONCE = 250  # permutations
Key = tuple[str, ...]  # name, side and measure


@dataclass(frozen=True, eq=False)
class Numbers:
    """One measure of everybody. It is NaN for whoever lacks it, or has it only of a part of the structure."""

    values: np.ndarray
    undependable: np.ndarray


def numbers_of(cases: Sequence[Summary]) -> dict[Key, Numbers]:
    found: dict[Key, Numbers] = {}
    for layout in dict.fromkeys(case.layout for case in cases):
        people = [number for number, case in enumerate(cases) if case.layout is layout]
        table = np.array([cases[number].numbers.split(",") for number in people], dtype=float)
        for column, values in zip(layout.columns, table.T, strict=True):
            if column.part == "value" and column.caveat != CUT and not column.measure.startswith("distance_to"):
                own = found.setdefault(column[:3], Numbers(np.full(len(cases), np.nan), np.zeros(len(cases), bool)))
                own.values[people] = values
                own.undependable[people] = column.caveat == UNDEPENDABLE
    return found


def tested_measures(design: Design) -> list[Tested]:
    """Test each measure that enough people have, and control the rate of false discoveries over them all."""
    nuisance = design.nuisance()
    tested = [own for item in numbers_of(design.people.cases).items() for own in _tested(*item, design, nuisance)]
    q_values = multipletests([own.row.p for own in tested], method="fdr_bh")[1] if tested else []
    return [own._replace(row=replace(own.row, q=float(q))) for own, q in zip(tested, q_values, strict=True)]


def _tested(key: Key, numbers: Numbers, design: Design, nuisance: np.ndarray) -> Iterator[Tested]:
    has_it = np.isfinite(numbers.values)
    values, in_group = numbers.values[has_it], design.in_group[has_it]
    if obstacle(in_group, nuisance[has_it]):
        return
    fit = OLS(values, np.column_stack([in_group, basis_of(nuisance[has_it])])).fit()
    spread = np.sqrt(fit.scale)
    if not spread > 1e-9 * np.abs(values).max():  # everybody has the same value
        return
    difference = fit.params[0]
    usual = values[~in_group].mean()
    name, side, measure = key
    row = Difference(
        name=name,
        side=side,
        measure=measure,
        difference=float(difference),
        low=float(fit.conf_int()[0, 0]),
        high=float(fit.conf_int()[0, 1]),
        effect_size=float(difference / spread),
        p=float(fit.pvalues[0]),
        q=np.nan,
        unit=unit_of(measure),
        reference=design.names[0],
        group=design.names[1],
        n_reference=int((~in_group).sum()),
        n_group=int(in_group.sum()),
        mean_reference=float(usual),
        mean_group=float(values[in_group].mean()),
        caveat=UNDEPENDABLE if numbers.undependable[has_it].mean() > 0.5 else "",
    )
    yield Tested(row, usual + difference * in_group + fit.resid, in_group)


def tested_maps(values: np.ndarray, in_group: np.ndarray, nuisance: np.ndarray) -> MapDifference:
    """Test `values` (people, vertices) at every vertex, corrected by the greatest |t| of each permutation.

    The groups are permuted after the nuisance has been taken out of them. That is Smith's method, which holds its
    error rate as well as Freedman and Lane's (Winkler et al. 2014), and costs one product for each permutation.
    """
    basis = basis_of(nuisance).astype(np.float32)
    group = residuals(in_group.astype(np.float32), basis)
    rest = residuals(values - values.mean(axis=0), basis)
    difference = group @ rest / (group @ group)
    rest /= np.maximum(np.linalg.norm(rest, axis=0), 1e-6)
    correlation = np.clip(group @ rest / np.linalg.norm(group), -0.999999, 0.999999)
    random = np.random.default_rng(0)
    greatest = []
    for _ in range(PERMUTATIONS // AT_ONCE):
        permuted = residuals(random.permuted(np.tile(group, (AT_ONCE, 1)), axis=1).T, basis).T
        permuted /= np.maximum(np.linalg.norm(permuted, axis=1, keepdims=True), 1e-6)
        greatest.append(np.abs(permuted @ rest).max(axis=1))
    # In a small study some permutations are the true grouping, and rounding must not count them as less.
    as_great = PERMUTATIONS - np.searchsorted(np.sort(np.concatenate(greatest)), np.abs(correlation) - 1e-5)
    freedom = len(in_group) - basis.shape[1] - 1
    t = correlation * np.sqrt(freedom / (1 - correlation**2))
    return MapDifference(difference, t, (as_great + 1) / (PERMUTATIONS + 1))


def site_remark(design: Design) -> str:
    """Warn if the groups are spread unevenly over the sites."""
    if design.site is None:
        return ""
    counts = stats.contingency.crosstab(design.covariates[design.site], design.in_group).count
    if min(counts.shape) < 2:
        return f"Everybody has the same {design.site}, so there is none to allow for."
    if stats.chi2_contingency(counts).pvalue < 0.01 or stats.contingency.association(counts) >= 0.5:
        return (
            "Site and group are confounded: the groups are spread unevenly over the sites. "
            "The differences rest on the sites that have both groups, and are less sure."
        )
    return ""


def unbalanced(design: Design) -> list[str]:
    """Name what differs between the groups, and is not allowed for."""
    cases = design.people.cases
    known = {"age": [case.age for case in cases], "sex": [{"F": 1, "M": 0}.get(case.sex or "") for case in cases]}
    differing = []
    for name, values in known.items():
        numbers = np.array(values, dtype=float)
        has_it = np.isfinite(numbers)
        in_group = design.in_group[has_it]
        is_testable = name not in design.covariates and has_it.sum() > 3 and numbers[has_it].std() and in_group.std()
        if is_testable and stats.pearsonr(numbers[has_it], in_group.astype(float)).pvalue < 0.05:
            differing.append(name)
    return differing
