"""What the program tells its callers: progress, warnings, and findings about a result."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple, Self

Notify = Callable[[str], None]
Verdict = Literal["pass", "review", "fail"]
VERDICTS: tuple[Verdict, ...] = ("pass", "review", "fail")


class Severity(StrEnum):
    """Whether a `Notice` only tells of progress, or warns."""

    PROGRESS = "progress"
    WARNING = "warning"


class Notice(str):
    """A line for `notify` that knows its severity. It is a `str`, so it can simply be printed.

    Attributes:
        severity: Whether it only tells of progress, or warns. A plain `str` tells of progress.
    """

    severity: Severity

    def __new__(cls, text: str, severity: Severity = Severity.PROGRESS) -> Self:
        notice = super().__new__(cls, text)
        notice.severity = severity
        return notice


def warning(text: str) -> Notice:
    return Notice(f"Warning: {text}", Severity.WARNING)


def severity_of(line: str) -> Severity:
    return line.severity if isinstance(line, Notice) else Severity.PROGRESS


def silent(_: object) -> None:
    """A listener that does nothing."""


class Step(StrEnum):
    """The steps of a run, in their order. Later releases may add some."""

    MOMENTS = "moments"
    TALAIRACH = "talairach"
    GLOBAL_AFFINE = "global-affine"
    GLOBAL_BSPLINE = "global-bspline"
    VOI = "voi"
    LEARNED = "learned-prior"
    LOCAL_AFFINE = "local-affine"
    LOCAL_BSPLINE = "local-bspline"
    DENSE = "dense-refinement"
    FUSION = "fusion"
    CONTOURS = "contours"

    @property
    def position(self) -> int:
        return list(Step).index(self)

    @property
    def caption(self) -> str:
        return self.value.replace("-", " ").capitalize().replace("bspline", "B-spline").replace("Voi", "VOI")


@dataclass(frozen=True)
class Progress:
    """A `step` is under way, and the `fraction` of it from 0 to 1 is done."""

    step: Step
    fraction: float


@dataclass(frozen=True)
class StepFinished:
    """A `step` is done, and has taken so many `seconds`."""

    step: Step
    seconds: float


Listener = Callable[[Progress | StepFinished], None]


class Finding(NamedTuple):
    verdict: Verdict  # the best that a result can get with it
    text: str  # holds no path and nothing from a header, as it goes into run.json and the report
    place: tuple[float, ...] | None = None  # where to look, in LPS
