"""Loading ahead what a run will need, while the processor would otherwise be idle."""

from ..atlas.model import Atlas
from ..learning.inference import load_network


def preload(atlas: Atlas) -> None:
    if atlas.network is not None:
        load_network(atlas.network)
    for subject in atlas.subjects[:2]:
        subject.anatomy  # noqa: B018
