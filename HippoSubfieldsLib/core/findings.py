"""Something that the user should know about a result."""

from typing import Literal, NamedTuple

Verdict = Literal["pass", "review", "fail"]
VERDICTS: tuple[Verdict, ...] = ("pass", "review", "fail")


class Finding(NamedTuple):
    verdict: Verdict  # the best that a result can get with it
    text: str  # holds no path and nothing from a header, as it goes into run.json and the report
    place: tuple[float, ...] | None = None  # where to look, in LPS
