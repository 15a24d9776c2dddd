"""Comparing two groups of a cohort, from its folder to the files of the comparison."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError, about
from ...core.events import Notify, warning
from ...core.files import write_rows, write_table
from ...core.scan_kinds import ScanKind
from ...formats.gifti import write_values
from ...results.records.files import REPORT, unfolded_name
from ...results.records.run import RECORD
from ...results.report.pages import write_html
from ...results.store.store import Store
from ..cohort.index import COHORT, read_cohort
from ..cohort.methods import METHODS, listed, methods_text
from ..cohort.table import list_cases, mixtures
from ..follow_up.layout import CHANGE_TABLE
from .design import Design, Question, make_design, obstacle
from .differences import Difference, Tested
from .maps import SMOOTHING_MM, ComparedMaps, compare_maps
from .page import comparison_page
from .statistics import PERMUTATIONS, site_remark, tested_measures, unbalanced

COMPARISON = "comparison.csv"
PEOPLE = "people.csv"
MAPS = "maps"
WHOLLY_CONFOUNDED = (
    "Site and group are confounded: no site has both groups, so the site cannot be allowed for. "
    "Any difference below may be that between the sites."
)


def compare_groups(
    root: Path, question: Question, output: Path | None, *, overwrite: bool, notify: Notify
) -> tuple[Difference, ...]:
    if output and any((output / name).exists() for name in (RECORD, COHORT, CHANGE_TABLE)):
        raise InputError(f"{output}: it holds a result or a cohort. Give a folder of its own for the results.")
    members = [member for member in read_cohort(root).members if member.listed]
    with about(root):
        design, warnings = _with_site_checked(make_design(question, members, list_cases(root)))
        for remark in design.people.remarks:
            notify(warning(remark))
        if reason := obstacle(design.in_group, design.nuisance()):
            raise InputError(f"{reason}.")
    warnings += _mixed(design)
    if differing := unbalanced(design):
        warnings.append(f"The groups differ in {listed(differing)}, which is not allowed for. Consider --adjust.")
    tested = tested_measures(design)
    maps = compare_maps(root, members, design, notify) if output else ComparedMaps()
    for text in (*warnings, *maps.remarks):
        notify(warning(text[0].lower() + text[1:]))
    methods = methods_text(design.people.cases, _methods(design, len(tested), maps))
    page = comparison_page(design, tested, maps, warnings, methods)
    if output:
        store = Store(output, {name: name for name in (COMPARISON, REPORT, PEOPLE, METHODS, MAPS)})
        with store.creating(overwrite=overwrite, notify=notify) as draft:
            _write_numbers(design, tested, maps, draft.folder)
            write_html("page.html", draft.folder / REPORT, page=page)
            (draft.folder / METHODS).write_text(methods, encoding="utf-8", errors="replace")
    notify(" ".join(page.findings))
    return tuple(own.row for own in tested)


def _with_site_checked(design: Design) -> tuple[Design, list[str]]:
    """Take the site out of the model if it stands for the group."""
    if design.site is None or not (design.in_group.any() and (~design.in_group).any()):
        return design, []
    sites = design.covariates[design.site]
    if set(sites[design.in_group]) & set(sites[~design.in_group]):
        return design, list(filter(None, [site_remark(design)]))
    others = {name: values for name, values in design.covariates.items() if name != design.site}
    return replace(design, covariates=others, site=None), [WHOLLY_CONFOUNDED]


def _mixed(design: Design) -> Iterator[str]:
    cases = design.people.cases
    for _, what, consequence, kinds in mixtures(cases):
        yield f"The comparison mixes the {what}s {kinds}. {consequence}"
    contrasts = sorted({case.contrast for case in cases})
    if len(contrasts) > 1:
        yield f"The comparison mixes the contrasts {listed(contrasts)}. Their volumes differ by some percent."
    scan_kinds = sorted({ScanKind(case.scan_kind).words for case in cases})
    if len(scan_kinds) > 1:
        yield f"The comparison mixes kinds of scan: {listed(scan_kinds)}. Their subfields are not measured alike."


def _methods(design: Design, count: int, maps: ComparedMaps) -> str:
    reference, other = design.names
    adjusted = f", adjusted for {listed(design.covariates)}" if design.covariates else ""
    left_out = sum(map(len, design.people.left_out.values()))
    text = (
        f"The group {other} (n = {design.in_group.sum()}) was compared with {reference} "
        f"(n = {(~design.in_group).sum()}), with one scan for each person; {left_out} other scans were left out. "
        f"Each of {count} measures was tested with a linear model{adjusted}, in statsmodels (Seabold and Perktold "
        "2010), and the rate of false discoveries was controlled over them all (Benjamini and Hochberg 1995)."
    )
    if maps.sides:
        text += (
            f" The thickness maps of {maps.people} people were smoothed by about {SMOOTHING_MM} mm (full width at half "
            "maximum), and tested with the same model at each vertex. The family-wise error over both sides was "
            f"controlled by the greatest |t| in each of {PERMUTATIONS} permutations, by Smith's method (Winkler et al. "
            "2014)."
        )
    return text


def _write_numbers(design: Design, tested: Sequence[Tested], maps: ComparedMaps, folder: Path) -> None:
    write_rows(folder / COMPARISON, Difference, (own.row for own in tested))
    people = [
        [case.id, design.names[int(is_other)], ""]
        for case, is_other in zip(design.people.cases, design.in_group, strict=True)
    ]
    people += [[id, "", reason] for reason, ids in design.people.left_out.items() for id in ids]
    write_table(folder / PEOPLE, ("id", "group", "left_out"), people)
    for side, own in maps.sides.items():
        (folder / MAPS).mkdir(exist_ok=True)
        for name, values in own._asdict().items():
            write_values(values, side, name, folder / MAPS / unfolded_name(side, name))
