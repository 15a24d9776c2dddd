"""How an atlas's protocol and network want to be used. It is decided once, here, and handed to the steps."""

from dataclasses import dataclass

from ...core.events import Step
from ...core.options import Options
from ...core.protocols import STARTER, starter_of
from ..atlas.model import Atlas, Network
from ..contours import moments_prior
from ..contours.moments_prior import MomentsSettings


@dataclass(frozen=True, eq=False)
class Method:
    atlas: Atlas
    options: Options
    network: Network | None  # if the run uses one
    network_is_fine: bool  # whether it draws the borders more finely than the atlas's subjects can
    any_contrast: bool  # whether it knows more contrasts than those subjects have
    fine_labels: bool  # whether fusion and contours work at the scan's resolution, and at least at 0.6 mm
    one_piece: bool  # whether each structure is
    across_dark_band: tuple[int, int] | None  # the positions of CA and DG, if their border runs along it
    contours: MomentsSettings
    contours_on_fine_scan: MomentsSettings

    @staticmethod
    def of(atlas: Atlas, options: Options) -> "Method":
        network = atlas.network if Step.LEARNED in options.steps(network=atlas.network is not None) else None
        network_is_fine = network is not None and network.window is not None
        is_starters = network is not None and network.finds_lesions
        starter_protocol = starter_of(atlas.protocol) == STARTER
        outer = atlas.table.position_of("CA")
        inner = atlas.table.position_of("DG")
        contours = _contour_settings(network)
        return Method(
            atlas,
            options,
            network,
            network_is_fine=network_is_fine,
            any_contrast=is_starters,
            fine_labels=starter_protocol or network_is_fine,
            one_piece=starter_protocol,
            across_dark_band=(outer, inner) if starter_protocol and outer and inner else None,
            contours=contours,
            contours_on_fine_scan=moments_prior.AFTER_STARTERS_NETWORK_ON_FINE_SCAN if is_starters else contours,
        )

    @property
    def steps(self) -> tuple[Step, ...]:
        return self.options.steps(network=self.network is not None)

    @property
    def label_count(self) -> int:
        return self.atlas.table.count


def _contour_settings(network: Network | None) -> MomentsSettings:
    if network is None:
        return moments_prior.AFTER_FUSION
    if network.window is None:
        return moments_prior.AFTER_COARSE_NETWORK
    return moments_prior.AFTER_STARTERS_NETWORK if network.finds_lesions else moments_prior.AFTER_FINE_NETWORK
