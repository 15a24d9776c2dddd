"""One row of measures.csv, and which structures a measure has a meaning for."""

import re
from collections.abc import Collection

BOTH = "both"  # the side of a measure that compares the two
VOLUME = "volume_mm3"
PARTS = ("head", "body", "tail")
THICKNESS_COLORS = {1: "#440154", 1.5: "#3b528b", 2: "#21918c", 2.5: "#5ec962", 3: "#fde725"}  # by mm, as viridis
# By name, since that is all that is known of a user's atlas.
BESIDE_HIPPOCAMPUS = re.compile(
    r"(?i)\b(e?rc|ec|ent|prc|phc|phg|ba ?3[56]|cs|ots|misc|csf|dura|vessels?|meninges)\b"
    r"|rhinal|para.?hipp|amyg|sulc|cyst|cortex|ventric|fornix"
)
RIBBONS = re.compile(r"(?i)(ca|ca ?[1-3]([-/ ]?(ca)?[23])?|sub|subiculum|ec|erc|entorhinal( cortex)?)")


def hippocampal(names: Collection[str]) -> set[str]:
    """Those that make up the whole hippocampus."""
    return {name for name in names if not BESIDE_HIPPOCAMPUS.search(name.replace("_", " "))}


def is_ribbon(name: str) -> bool:
    """Whether it is a sheet of cortex, and so has a thickness."""
    return RIBBONS.fullmatch(name) is not None
