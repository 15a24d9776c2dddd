"""The sentences that sum up a result. They state findings, and make no diagnosis."""

from collections.abc import Iterator, Mapping, Sequence

from ...core.sides import SIDES
from ...formats.terminology import spelt_out
from ..measures.catalogue import T1_VOLUMES, VOLUMES
from ..measures.dependability import reason_against_side
from ..measures.norms import OTHER_NETWORK, norms_of, variables_of
from ..measures.signal import CONTRASTS
from ..records.rows import BOTH, T1_VOLUME, VOLUME, WHOLE, Measure
from ..records.run import RunRecord
from ..result import Result
from .page import rounded
from .shown import Pair

NOTABLE_SIGNAL_PERCENT = 5
RARE_PERCENTILE = 0.5  # of so many values, one or two lie just outside their range by chance
MOST_NAMED = 4


def sentences(run: RunRecord, pairs: Sequence[Pair]) -> list[str]:
    """Sum up the `pairs` that are shown, in sentences that could be pasted into a radiologist's report."""
    found = []
    wholes = {pair.quantity.name: pair for pair in pairs if pair.name == WHOLE}
    if VOLUME in wholes:
        found += [*_volumes(wholes), *_asymmetry(wholes[VOLUME], run), *_signals(wholes), *_rare(pairs)]
    if run.review.decision:
        found.append(run.review.sentence)
    elif not run.is_reportable:
        found.append("The segmentation has failed, so its volumes cannot be reported.")
    elif run.review.corrected:
        found.append("A user has corrected the labels.")
    elif run.quality.verdict != "pass":
        found.append("The labels have yet to be reviewed.")
    return found


def norms_note(result: Result) -> str:
    """Say which norms the percentiles come from, or why there are none."""
    norms = norms_of(result.site_norms)
    run = result.run.on_t1 if norms.objection(result.run) else result.run
    if norms.is_too_young(run):
        return "There is no percentile and no usual range, as the norms are those of adults."
    if objection := norms.objection(run):
        return f"There is no percentile, as {objection}."
    reasons = {side: reason_against_side(run, side) for side in run.sides}
    if run is not result.run:
        agreeing = {row.side for row in run.measures if row.measure == T1_VOLUME}
        reasons |= {side: "its labels on the T1 lie elsewhere" for side in run.sides if side not in agreeing}
    notes = [f"The {side} side has no percentile, as {reason}." for side, reason in reasons.items() if reason]
    notes.append(f"The norms are {norms.name}. {norms.caveat}")
    if "icv" not in variables_of(run):
        notes.append("The head's size is unknown, so they allow less for it.")
    if norms.are_of_another_network(run):
        notes.append(OTHER_NETWORK)
    return " ".join(notes)


def percentile_words(percentile: float) -> str:
    if not 1 <= percentile <= 99:
        return "below the 1st percentile" if percentile < 1 else "above the 99th percentile"
    number = round(percentile)
    ending = "th" if 10 < number < 14 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"at the {number}{ending} percentile"


def _volumes(wholes: Mapping[str, Pair]) -> Iterator[str]:
    on_t1 = [value.row for value in wholes[T1_VOLUME].values] if T1_VOLUME in wholes else []
    ranked = [f"{percentile_words(row.percentile)} on the {row.side}" for row in on_t1 if row.percentile is not None]

    def words(row: Measure) -> str:
        standing = "" if row.percentile is None or ranked else f" ({percentile_words(row.percentile)})"
        return f"{rounded(row.value / 1000, 0.01)} ml on the {row.side}{standing}"

    yield f"The hippocampus measures {' and '.join(words(value.row) for value in wholes[VOLUME].values)}."
    if ranked:
        yield f"By the T1, it is {' and '.join(ranked)}."


def _asymmetry(whole: Pair, run: RunRecord) -> Iterator[str]:
    if whole.asymmetry is None:
        return
    if run.is_cut(WHOLE, BOTH):
        yield "The scan does not show all of it, so the sides cannot be compared."
        return
    small, large = sorted((value.row for value in whole.values), key=lambda row: row.value)
    percent = round(100 * (1 - small.value / large.value)) if large.value else 0
    size = f"The {small.side} is {percent}% smaller" if percent else "The sides are equal"
    standing = f", which is {'outside' if whole.asymmetry.mark else 'within'} the usual range"
    yield f"{size}{standing if whole.asymmetry.usual else ''}."


def _signals(wholes: Mapping[str, Pair]) -> Iterator[str]:
    """Say where the signal is raised, and whether that is the side that the volume points to."""
    brighter = set()
    is_compared = False
    for contrast in reversed(CONTRASTS):
        pair = wholes.get(f"{contrast.lower()}_signal_to_cortex") or wholes.get(f"{contrast.lower()}_signal")
        if pair is None:
            continue
        remarks = []
        higher = ""
        gap = pair.asymmetry
        is_compared |= gap is not None
        if gap and abs(gap.row.value) >= max(NOTABLE_SIGNAL_PERCENT, gap.error or 0):
            low, high = sorted((value.row for value in pair.values), key=lambda row: row.value)
            brighter.add(higher := high.side)
            remarks.append(f"{high.value / low.value - 1:.0%} higher on the {high.side}")
        raised = [value.row.side for value in pair.values if value.mark == "↑"]
        if raised:
            where = "on both sides" if len(raised) > 1 else "there" if raised == [higher] else f"on the {raised[0]}"
            remarks.append(f"above the usual range {where}")
        elif not remarks and all(value.usual and not value.mark for value in pair.values):
            remarks.append("within the usual range")
        if remarks:
            yield f"The {contrast} signal is {', and '.join(remarks)}."
    volume = wholes[VOLUME].asymmetry
    if is_compared and volume and volume.usual:
        yield _sides_pointed_to({"↓": "left", "↑": "right"}.get(volume.mark), brighter)


def _sides_pointed_to(smaller: str | None, brighter: set[str]) -> str:
    if len(brighter) == len(SIDES):
        return "The T2 and the FLAIR point to opposite sides."
    by_volume, by_signal = (f"the {side}" if side else "neither side" for side in (smaller, next(iter(brighter), None)))
    if by_volume != by_signal:
        return f"Volume points to {by_volume}, but signal to {by_signal}."
    return (
        f"Volume and signal both point to {by_volume}." if smaller else "Neither volume nor signal points to one side."
    )


def _rare(pairs: Sequence[Pair]) -> Iterator[str]:
    small = []
    for pair in pairs:
        title = pair.quantity.row or spelt_out(pair.name)
        if pair.quantity.table in (VOLUMES, T1_VOLUMES) and title != WHOLE:
            title = title[0].lower() + title[1:] if title[1:2].islower() else title
            rare = [value.row for value in pair.values if value.mark and value.row.percentile is not None]
            small += [f"{row.side} {title}" for row in rare if (row.percentile or 0) < RARE_PERCENTILE]
    if small:
        more = ", and others" if len(small) > MOST_NAMED else ""
        yield f"Well below the usual range: {', '.join(small[:MOST_NAMED])}{more}."
