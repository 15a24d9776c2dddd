"""From the evidence to the verdict."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf

from ...core.findings import Finding
from ..measures.volumes import asymmetry_percent
from ..records.quality import Quality
from .check import LESION_MM3, BothSidesFacts, RunFacts, SideFacts, apply_checks
from .run_checks import ADULT_ML, RUN_CHECKS, USUAL_FIT
from .side_checks import BOTH_SIDES_CHECKS, PRESENCE_CHECKS, SIDE_CHECKS


def judge(
    run: RunFacts, sides: Sequence[SideFacts], whole_volumes: Mapping[str, float], known: Iterable[Finding] = ()
) -> Quality:
    """`known` are findings about the scan's file.

    `whole_volumes` are those that the user is shown, so that a note quotes the asymmetry of their table.
    """
    run = replace(run, sides_are_sure=all(side.is_sure for side in sides))
    lesions = sum(side.evidence.lost_mm3 > LESION_MM3 for side in sides)
    is_usual = lesions < 2 and (run.fit is None or run.fit >= USUAL_FIT) and (run.scans.head_size or inf) >= ADULT_ML
    sides = [replace(side, rest_is_usual=is_usual) for side in sides]
    quality = Quality.of(_judge_sides(sides, whole_volumes), causes=[*known, *apply_checks(RUN_CHECKS, run)])
    return replace(quality, verdict="fail") if all(side.is_out_of_view for side in sides) else quality


def _judge_sides(sides: Sequence[SideFacts], whole_volumes: Mapping[str, float]) -> Iterator[Finding]:
    for side in sides:
        checks = SIDE_CHECKS if side.evidence.volume_mm3 and not side.is_out_of_view else PRESENCE_CHECKS
        yield from apply_checks(checks, side, side.evidence.places)
    if len(whole_volumes) == 2 and all(side.evidence.volume_mm3 and not side.hippocampus_is_cut for side in sides):
        asymmetry = asymmetry_percent(whole_volumes["left"], whole_volumes["right"])
        yield from apply_checks(BOTH_SIDES_CHECKS, BothSidesFacts(asymmetry))
