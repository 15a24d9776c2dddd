"""What the checks are asked about: the run as a whole, one side, or the two sides together."""

from dataclasses import dataclass

from ..records.evidence import ScanEvidence, SideEvidence

GHOSTS_PERCENT = 5


@dataclass(frozen=True)
class RunFacts:
    scans: ScanEvidence
    contrast: str
    fit: float | None = None  # with the template; a crop has none
    turned: bool = False  # whether the anatomy contradicts the header's orientation
    second_left_out: bool = False  # as it shows another brain
    foreign_contrast: bool = False
    guessed_side: str | None = None  # of a crop that came without its side
    excluded: bool = False


@dataclass(frozen=True)
class SideFacts:
    side: str
    evidence: SideEvidence
    hippocampus_is_cut: bool = False  # and not only a neighbour
    ghosts: float = 0.0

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
        return self.evidence.pattern if self._by_starters_network else None

    @property
    def similarity_without_network(self) -> float | None:
        return self.evidence.similarity if self._network_agreement < 0.7 else None

    @property
    def similarity_with_network(self) -> float:
        """A contrast that no atlas has, such as PD, correlates less even when it is aligned."""
        return self.evidence.similarity + 0.2 * (self._network_agreement >= 0.8)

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
