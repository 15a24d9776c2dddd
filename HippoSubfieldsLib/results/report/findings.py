"""What the measures say, in sentences for the report and the panel. They state, and do not diagnose."""

from collections.abc import Iterator, Mapping, Sequence

from ...core.images.neighbours import LEGEND
from ..content import Content
from ..measures.dependability import reason_against_side
from ..measures.norms import OTHER_NETWORK, variables_of
from ..records.rows import WHOLE
from .shown import SIGNALS, VOLUMES, Cell, Line, withheld

NOTABLE_SIGNAL_PERCENT = 5
MOST_NAMED = 4


def sentences(content: Content, tables: Mapping[str, Sequence[Line]]) -> list[str]:
    """A few, which could be pasted into a radiologist's report. `tables` are those that are shown."""
    whole = next((line for line in tables.get(VOLUMES, ()) if line.name == WHOLE), None)
    if content.record.quality.verdict == "fail" and not content.record.corrected:
        return ["The segmentation has failed, so its volumes cannot be reported."]
    if whole is None:
        return []
    found = [_volumes(whole), *_asymmetry(whole), *_signals(tables), *_rare_structures(tables[VOLUMES])]
    needs_review = content.record.quality.verdict != "pass" and not content.record.accepted
    return [*found, *["The labels have yet to be reviewed."] * needs_review]


def norms_note(content: Content) -> str:
    norms = content.measured.norms
    record = content.record
    objection = norms.objection(record)
    if objection:
        return f"There is no percentile, as {objection}."
    reasons = {side: reason_against_side(record, side) for side in record.sides}
    notes = [f"The {side} side has no percentile, as {reason}." for side, reason in reasons.items() if reason]
    notes.append(f"The norms are {norms.name}. {norms.caveat}")
    if "icv" not in variables_of(record):
        notes.append("The head's size is unknown, so they allow less for it.")
    return " ".join([*notes, *[OTHER_NETWORK] * norms.are_of_another_network(record)])


def withheld_note(content: Content) -> str:
    """Empty if every structure's and neighbour's volume is shown."""
    names = withheld(content)
    kind = content.record.scan_kind.words
    notes = [f"Not dependable on {kind}, and so only in measures.csv: {', '.join(names)}."] * bool(names)
    cut = content.record.neighbours.cut if content.record.neighbours else ()
    lacking = dict.fromkeys(label.name.lower() for label in LEGEND if label.value in cut)
    notes += [f"Not wholly in view, and so without a volume: {', '.join(lacking)}."] * bool(lacking)
    return " ".join(notes)


def percentile_words(percentile: float) -> str:
    if not 1 <= percentile <= 99:
        return "below the 1st percentile" if percentile < 1 else "above the 99th percentile"
    number = round(percentile)
    ending = "th" if 10 < number < 14 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"at the {number}{ending} percentile"


def _volumes(whole: Line) -> str:
    def words(cell: Cell) -> str:
        percentile = cell.row.percentile
        standing = "" if percentile is None else f" ({percentile_words(percentile)})"
        return f"{cell.shown / 1000:.2f} ml on the {cell.row.side}{standing}"

    return f"The hippocampus measures {' and '.join(words(cell) for cell in (whole.left, whole.right) if cell)}."


def _asymmetry(whole: Line) -> Iterator[str]:
    cell = whole.asymmetry
    if cell is None:
        return
    percent = round(cell.row.value)
    size = f"The {'right' if percent > 0 else 'left'} is {abs(percent)}% smaller" if percent else "The sides are equal"
    if cell.usual is None:
        yield f"{size}."
    else:
        yield f"{size}, which is {'outside' if cell.mark else 'within'} the usual range."


def _signals(tables: Mapping[str, Sequence[Line]]) -> Iterator[str]:
    for name in SIGNALS.values():
        gap = next((line.asymmetry for line in tables.get(f"{name} signal", ()) if line.name == WHOLE), None)
        if gap and abs(gap.row.value) >= max(NOTABLE_SIGNAL_PERCENT, gap.error or 0):
            side = "left" if gap.row.value > 0 else "right"
            yield f"The {name} signal is {abs(gap.row.value):.0f}% higher on the {side}."


def _rare_structures(lines: Sequence[Line]) -> Iterator[str]:
    """Of so many values, one or two lie just outside their range by chance, so only those far outside are named."""
    small = [
        f"{cell.row.side} {line.title[0].lower()}{line.title[1:]}"
        if line.title[1:2].islower()
        else f"{cell.row.side} {line.title}"
        for line in lines
        for cell in (line.left, line.right)
        if cell and line.name != WHOLE and cell.row.percentile is not None and cell.row.percentile < 0.5
    ]
    if small:
        more = ", and others" if len(small) > MOST_NAMED else ""
        yield f"Well below the usual range: {', '.join(small[:MOST_NAMED])}{more}."
