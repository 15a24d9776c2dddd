"""What a structure is to the measures: a part of the hippocampus or a neighbour, and a ribbon of cortex or not."""

import re
from enum import StrEnum

NEIGHBOUR_NAMES = re.compile(
    r"(?i)\b(e?rc|ec|ent|prc|phc|phg|ba ?3[56]|cs|ots|misc|csf|dura|vessels?|meninges|horn)\b"
    r"|rhinal|para.?hipp|amyg|sulc|cyst|cortex|ventric|fornix"
)
RIBBON_NAMES = re.compile(r"(?i)(ca|ca ?[1-3]([-/ ]?(ca)?[23])?|sub|subiculum|ec|erc|entorhinal( cortex)?)")


class Role(StrEnum):
    """Whether a structure counts towards the whole hippocampus, and whether it is a ribbon that has a thickness."""

    HIPPOCAMPUS = "hippocampus"
    HIPPOCAMPAL_RIBBON = "hippocampal ribbon"
    NEIGHBOUR = "neighbour"
    NEIGHBOURING_RIBBON = "neighbouring ribbon"

    @property
    def in_hippocampus(self) -> bool:
        """Whether it counts towards the whole hippocampus."""
        return self in (Role.HIPPOCAMPUS, Role.HIPPOCAMPAL_RIBBON)

    @property
    def is_ribbon(self) -> bool:
        """Whether it is a sheet of cortex, and so has a thickness."""
        return self in (Role.HIPPOCAMPAL_RIBBON, Role.NEIGHBOURING_RIBBON)


def default_role(name: str) -> Role:
    """For a structure whose label table gives none."""
    is_ribbon = RIBBON_NAMES.fullmatch(name) is not None
    if NEIGHBOUR_NAMES.search(name.replace("_", " ")) and "ammon" not in name.lower():
        return Role.NEIGHBOURING_RIBBON if is_ribbon else Role.NEIGHBOUR
    return Role.HIPPOCAMPAL_RIBBON if is_ribbon else Role.HIPPOCAMPUS
