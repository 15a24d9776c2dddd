"""Coded names for segments, in the form that Slicer stores them."""

import json
from functools import cache
from typing import Any

from ..core.folders import resource_path
from ..core.images.label_table import Label

TERMINOLOGY_FILE = "HippoSubfields.term.json"
UNLISTED = "Tissue"
FULL_NAMES = {
    "CA": "Cornu ammonis",
    "CA1": "Cornu ammonis 1",
    "CA2-3": "Cornu ammonis 2 and 3",
    "DG": "Dentate gyrus",
    "Sub": "Subiculum",
    "EC": "Entorhinal cortex",
}


@cache
def _terminology() -> dict[str, Any]:
    return json.loads(resource_path(TERMINOLOGY_FILE).read_text(encoding="utf-8"))


def segment_name(label: Label) -> str:
    return f"{label.name} {label.side}".strip()


def segment_id(label: Label) -> str:
    return f"Label_{label.value}"


def segment_codes(label: Label) -> tuple[dict[str, Any], ...]:
    """Category, type and side; the last is empty if there is none."""
    category = _terminology()["SegmentationCodes"]["Category"][0]
    types = {code["3dSlicerLabel"].casefold(): code for code in category["Type"]}
    kind = types.get(label.name.casefold(), types[UNLISTED.casefold()])
    side: dict[str, str] = next((code for code in kind["Modifier"] if code["CodeMeaning"].lower() == label.side), {})
    return category, kind, side


def terminology_entry(label: Label) -> str:
    """Context, category, type and side, then an empty anatomic region."""
    keys = ("CodingSchemeDesignator", "CodeValue", "CodeMeaning")
    codes = ["^".join(code.get(key, "") for key in keys) for code in segment_codes(label)]
    context = _terminology()["SegmentationCategoryTypeContextName"]
    return "~".join([context, *codes, "Anatomic codes - DICOM master list", "^^", "^^"])


def rgb(color: str) -> tuple[float, ...]:
    return tuple(channel / 255 for channel in bytes.fromhex(color[1:]))


def spelt_out(name: str) -> str:
    return f"{FULL_NAMES[name]} ({name})" if name in FULL_NAMES else name
