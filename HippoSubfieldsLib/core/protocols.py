"""A protocol is a definition of the labels. Volumes of different protocols cannot be compared."""

from collections.abc import Collection, Iterable

from .errors import InputError

STARTER = "starter-2"
FIRST_STARTER = "starter-1"
STARTERS = (STARTER, FIRST_STARTER)
SPLIT = "-split-ca"
# The network that each starter had in the releases that did not record it.
UNRECORDED_NETWORKS = {FIRST_STARTER: "6aeea958fbfd", STARTER: "e9927c759f6e"}


def starter_protocol(starter: str, *, split_ca: bool) -> str:
    return starter + SPLIT if split_ca else starter


def starter_of(protocol: str) -> str | None:
    """The starter whose labels it follows, split or not."""
    return name if (name := protocol.removesuffix(SPLIT)) in STARTERS else None


def checked_starter(name: str | None) -> str:
    if name not in (None, *STARTERS):
        raise InputError(f"The protocol {name!r} is unknown. Choose one of {', '.join(STARTERS)}.")
    return name or STARTER


def own_protocol(atlas_name: str) -> str:
    return f"own: {atlas_name}"


def unrecorded_protocol(atlas_name: str, credits: Iterable[str], structures: Collection[str]) -> str:
    """Release 0.1 recorded none. Its starter, and whatever grew from that, is known by its credits."""
    if any(line.startswith("Entorhinal cortex: CerebrA") for line in credits):
        return starter_protocol(FIRST_STARTER, split_ca="Strata" in structures)
    return own_protocol(atlas_name)
