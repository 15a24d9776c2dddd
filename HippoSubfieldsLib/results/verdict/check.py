"""One check of the verdict, and how a table of them is applied."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Generic, NamedTuple, TypeVar

from ...core.events import Finding, Verdict
from ..records.quality import OUT_OF_VIEW, ScanEvidence, SideEvidence

Facts = TypeVar("Facts")
GHOSTS_PERCENT = 5
UNCOVERED_MM3 = 150
LESION_MM3 = 150
# The starter's network is as sure as this of good outlines in real scans, and was of no spoiled one.
SURE_DOUBT, SURE_AGREEMENT = 0.45, 0.84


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


@dataclass(frozen=True)
class RunFacts:
    scans: ScanEvidence
    contrast: str
    fit: float | None = None  # with the template; a crop has none
    turned: bool = False  # whether the anatomy contradicts the header's orientation
    mismatch: str | None = None  # why the second scan was left out
    second_is_poorer: bool = False
    t1_map: bool = False
    foreign_contrast: bool = False
    guessed_side: str | None = None  # of a crop that came without its side
    excluded: bool = False
    sides_are_sure: bool = False

    @property
    def fit_in_doubt(self) -> float | None:
        """Where both hippocampi are plainly found, it only says that the template lacks the scan's contrast."""
        return None if self.fit is None else self.fit + 0.15 * self.sides_are_sure

    @property
    def unlike_by_fluid(self) -> float | None:
        return self.scans.fluid_inside if self.fit is not None and self.fit < 0.45 else None

    @property
    def scaled_head(self) -> bool:
        return bool(self.scans.in_template_space and self.scans.head_size)


@dataclass(frozen=True)
class SideFacts:
    side: str
    evidence: SideEvidence
    hippocampus_is_cut: bool = False  # and not only a neighbour
    ghosts: float = 0.0
    rest_is_usual: bool = True  # whether the brain and its other side are like the atlas's

    @property
    def is_sure(self) -> bool:
        evidence = self.evidence
        is_clear = evidence.doubt <= SURE_DOUBT and evidence.lost_mm3 < 20
        return self._by_starters_network and is_clear and self._network_agreement >= SURE_AGREEMENT

    @property
    def is_out_of_view(self) -> bool:
        return self.evidence.coverage < OUT_OF_VIEW

    @property
    def lesion_mm3(self) -> float | None:
        """The volume of a lesion. Only a loss that stands alone is evidence of a lesion."""
        return self.evidence.lost_mm3 if self.rest_is_usual else None

    @property
    def compared_with(self) -> str:
        return "in a young adult" if self._by_starters_network else "whatever the age"

    @property
    def cut_names(self) -> str:
        return ", ".join(self.evidence.cut_structures)

    @property
    def share_in_view(self) -> float | None:
        return min(self.evidence.coverage, 0.999) if self.hippocampus_is_cut else None

    @property
    def only_neighbour_is_cut(self) -> bool:
        return bool(self.evidence.cut_structures) and not self.hippocampus_is_cut

    @property
    def pattern(self) -> float | None:
        """The likeness to the atlas's pattern.

        It is low in any contrast that the atlas lacks, as after gadolinium, so a sure outline is not held to it.
        """
        return self.evidence.pattern if self._by_starters_network and not self.is_sure else None

    @property
    def similarity_without_network(self) -> float | None:
        return self.evidence.similarity if self._network_agreement < 0.7 else None

    @property
    def similarity_with_network(self) -> float | None:
        """A contrast that no atlas has, such as PD, correlates less even when it is aligned."""
        return None if self.is_sure else self.evidence.similarity + 0.2 * (self._network_agreement >= 0.8)

    @property
    def ghosted_dice(self) -> float | None:
        return self.evidence.expected_dice if self.ghosts > GHOSTS_PERCENT else None

    @property
    def outline_uncertainty(self) -> float | None:
        return None if self._by_starters_network else self.evidence.doubt

    @property
    def relative_volume(self) -> float:
        return self.evidence.volume_mm3 / max(self.evidence.expected_volume_mm3, 1)

    @property
    def _network_agreement(self) -> float:
        return self.evidence.network_agreement or 0

    @property
    def _by_starters_network(self) -> bool:
        return self.evidence.expected_dice is not None


@dataclass(frozen=True)
class BothSidesFacts:
    asymmetry_percent: float  # left less right

    @property
    def smaller(self) -> str:
        return "right" if self.asymmetry_percent > 0 else "left"
