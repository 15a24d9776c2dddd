"""The model of a page: what it says and shows, with every choice made.

The HTML report, the PDF, the panel and the terminal only draw it, so they cannot disagree. It is plain data.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from ...version import __version__
from ..records.quality import Quality
from ..records.run import RunRecord

SIDE_COLORS = {"left": "#0072b2", "right": "#d55e00"}
THICKNESS_COLORS = {1: "#440154", 1.5: "#3b528b", 2: "#21918c", 2.5: "#5ec962", 3: "#fde725"}  # by mm, as viridis
FLAT_SIZE = (100, 180)  # of a flat map: across the sheet, and from the head to the tail
HEADLINES = {
    "pass": "Pass: the automatic checks found nothing against the labels. Look through them all the same.",
    "review": "Review before use.",
    "fail": "Fail: do not use these labels as they are.",
}
SHOWN_FIRST = 3  # reasons
# Of each verdict's edge and ground.
VERDICT_COLORS = {"pass": ("#0072b2", "#e0eef8"), "review": ("#e69f00", "#fdf0c8"), "fail": ("#a33c00", "#f9d9cb")}
RARE_COLOR = "#fdf0c8"
DISCLAIMER = (
    f"HippoSubfields {__version__} is research software, not a medical device. "
    "The accuracy of its subfields against experts has not been measured."
)


@dataclass(frozen=True)
class Banner:
    """The verdict, as it heads a page."""

    verdict: str
    headline: str
    reasons: tuple[str, ...]
    notes: tuple[str, ...]

    @staticmethod
    def of(quality: Quality, *, before_correction: bool = False) -> "Banner":
        headline = ("Before correction. " if before_correction else "") + HEADLINES[quality.verdict]
        return Banner(quality.verdict, headline, quality.reasons, quality.notes)

    @staticmethod
    def of_run(run: RunRecord) -> "Banner":
        return Banner.of(run.quality, before_correction=run.review.corrected and not run.automatic_quality)

    @property
    def remarks(self) -> list[str]:
        """The first reasons, how many more there are, and the notes."""
        more = len(self.reasons) - SHOWN_FIRST
        return [*self.reasons[:SHOWN_FIRST], *([f"The report has {more} more."] if more > 0 else []), *self.notes]


@dataclass(frozen=True)
class Text:
    text: str
    is_small: bool = False
    key: tuple[tuple[str, str], ...] = ()  # colours, each with what it stands for
    link: str = ""  # to a file beside the page


@dataclass(frozen=True)
class Cell:
    text: str = ""
    usual: str = ""  # its range
    is_rare: bool = False


@dataclass(frozen=True)
class Row:
    name: str  # short, for narrow places
    title: str
    cells: tuple[Cell, ...]
    style: Literal["", "total", "part"] = ""
    color: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    columns: tuple[str, ...]
    rows: tuple[Row, ...]

    def spread(self) -> "Table":
        """Give the usual ranges columns of their own, and leave out the columns that are empty."""
        columns = []
        for number, title in enumerate(self.columns):
            cells = [row.cells[number] for row in self.rows]
            columns += [(title, cells), ("Usual", [Cell(cell.usual) for cell in cells])]
        columns = [(title, cells) for title, cells in columns if any(cell.text for cell in cells)]
        rows = (replace(row, cells=tuple(cells[n] for _, cells in columns)) for n, row in enumerate(self.rows))
        return Table(self.title, tuple(title for title, _ in columns), tuple(rows))


@dataclass(frozen=True)
class Line:
    """A line of a chart. One of a single point is a mark."""

    name: str
    color: str
    x: Sequence[float]
    y: Sequence[float]
    dashed: bool = False

    def with_marks(self) -> list["Line"]:
        """Return itself, and a mark at each of its points."""
        return [self, *(Line("", self.color, [x], [y]) for x, y in zip(self.x, self.y, strict=True))]


@dataclass(frozen=True)
class Chart:
    title: str
    across: str
    up: str
    lines: Sequence[Line]
    marks: Sequence[tuple[float, str]] = ()  # upright lines, with what begins at each
    from_zero: bool = True


@dataclass(frozen=True)
class Scale:
    """Colours that run evenly from one value to another."""

    low: float
    high: float
    colors: tuple[str, ...]
    unit: str


@dataclass(frozen=True)
class Stroke:
    path: str  # as in SVG, with moves and lines alone: "M1,2 3,4M5,6 7,8". Its ends are round
    color: str
    width: float = 0.9
    dashed: bool = False


@dataclass(frozen=True)
class Lettering:
    x: float
    y: float
    text: str
    anchor: Literal["start", "middle", "end"] = "start"
    color: str = "#333333"
    size: float = 9.5
    is_bold: bool = False


@dataclass(frozen=True)
class Drawing:
    """Pictures that fill it, then strokes, then lettering. The origin is at the top left."""

    size: tuple[float, ...]
    description: str
    pictures: Sequence[str] = ()  # as data URLs
    strokes: Sequence[Stroke] = ()
    lettering: Sequence[Lettering] = ()
    caption: str = ""


@dataclass(frozen=True)
class Figures:
    drawings: Sequence[Drawing]
    columns: int
    printed_width: float = 1.0  # as a share of the sheet's


Block = Text | Table | Figures


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    about: Sequence[str]  # the person and the scans, in a few words each
    findings: Sequence[str]  # sentences that could be pasted into a radiologist's report
    banner: Banner
    first: Sequence[Block] = ()  # the rest of the first sheet
    sections: Sequence[Section] = ()
    footer: Sequence[str] = ()
    notes: Sequence[str] = ()  # on what is withheld and why, for places that show none of its small print
    charts: Sequence[Chart] = ()  # the numbers behind its figures, for places that draw them in their own way

    @property
    def tables(self) -> Iterator[Table]:
        for block in (*self.first, *(block for section in self.sections for block in section.blocks)):
            if isinstance(block, Table):
                yield block

    def whole_table(self, title: str) -> Table:
        """Join the tables of one title, which may stand on several sheets. The parts come right after their whole."""
        first, *others = (table for table in self.tables if table.title == title)
        rows = [row for table in (first, *others) for row in table.rows]
        return replace(first, rows=tuple(sorted(rows, key=lambda row: ("total", "part", "").index(row.style))))


def rounded(value: float, step: float, *, signed: bool = False) -> str:
    """Write a number to the nearest `step`, with a true minus sign."""
    digits = max(-math.floor(math.log10(step)), 0)
    nearest = step * round(value / step)
    return f"{nearest:{'+' if signed and nearest else ''}.{digits}f}".replace("-", "\N{MINUS SIGN}")
