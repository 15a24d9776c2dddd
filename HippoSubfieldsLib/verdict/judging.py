"""From the evidence to the verdict."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from ..base.findings import Finding
from ..measures.volumes import asymmetry_percent
from ..records.quality import Quality
from .check import apply_checks
from .facts import BothSidesFacts, RunFacts, SideFacts
from .run_checks import RUN_CHECKS
from .side_checks import BOTH_SIDES_CHECKS, PRESENCE_CHECKS, SIDE_CHECKS


def judge(
    run: RunFacts, sides: Sequence[SideFacts], whole_volumes: Mapping[str, float], known: Iterable[Finding] = ()
) -> Quality:
    """`known` are findings about the scan's file.

    `whole_volumes` are those that the user is shown, so that a note quotes the asymmetry of their table.
    """
    return Quality.of(_judge_sides(sides, whole_volumes), causes=[*known, *apply_checks(RUN_CHECKS, run)])


def _judge_sides(sides: Sequence[SideFacts], whole_volumes: Mapping[str, float]) -> Iterator[Finding]:
    for side in sides:
        checks = SIDE_CHECKS if side.evidence.volume_mm3 else PRESENCE_CHECKS
        yield from apply_checks(checks, side, side.evidence.places)
    if len(whole_volumes) == 2 and all(side.evidence.volume_mm3 for side in sides):
        asymmetry = asymmetry_percent(whole_volumes["left"], whole_volumes["right"])
        yield from apply_checks(BOTH_SIDES_CHECKS, BothSidesFacts(asymmetry))
