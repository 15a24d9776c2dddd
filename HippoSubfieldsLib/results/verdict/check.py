"""One check of the verdict, and how a table of them is applied."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Generic, NamedTuple, TypeVar

from ...core.findings import Finding, Verdict

Facts = TypeVar("Facts")


class Limit(NamedTuple):
    """A measurement outside this range gets the verdict. With "pass" it gets a note."""

    verdict: Verdict
    low: float = -inf
    high: float = inf


REVIEW_IF_SO = (Limit("review", high=0),)
NOTE_IF_SO = (Limit("pass", high=0),)


@dataclass(frozen=True, kw_only=True)
class Check(Generic[Facts]):
    name: str
    measure: str  # in the manual's words
    value: Callable[[Facts], float | None]  # None skips the check
    limits: tuple[Limit, ...]  # the gravest first
    wording: str  # may quote {value} and {facts}
    remedy: str
    unless: tuple[str, ...] = ()  # earlier checks that explain it, and so silence it
    place: str = ""  # which of the evidence's places it points to


def apply_checks(
    checks: Sequence[Check[Facts]], facts: Facts, places: Mapping[str, tuple[float, ...]] | None = None
) -> Iterator[Finding]:
    fired: set[str] = set()
    for check in checks:
        value = check.value(facts)
        if value is None or fired & set(check.unless):
            continue
        broken = [limit for limit in check.limits if not limit.low <= value <= limit.high]
        if broken:
            fired.add(check.name)
            text = check.wording.format(value=value, facts=facts)
            yield Finding(broken[0].verdict, text, (places or {}).get(check.place))
