"""The network that finds the hippocampus's neighbours. It ships with the package."""

import json
from collections.abc import Sequence
from functools import cache

import numpy as np

from ...core.folders import resource_path
from ...core.images.image import Probabilities
from ...core.images.label_table import TABLE
from ..atlas.model import Network, Window
from ..locating.preparation import PreparedScan
from .inference import look
from .runtime import window_grid

FORMATION_OFFSET = np.array([-1.0, -1.5, -2.5])  # of its middle from the hippocampus's: EC lies in front and below


@cache
def neighbours_network() -> Network:
    card = _card()
    outputs = tuple(TABLE.position_of(name) or 0 for name in card["outputs"])
    window = Window(card["window"]["spacing_mm"], tuple(card["window"]["size"]))
    return Network(cache(resource_path("neighbours.onnx").read_bytes), outputs, (), window=window)


def find_neighbours(scans: Sequence[PreparedScan], hippocampus: np.ndarray, axes: np.ndarray) -> Probabilities:
    """Predict the neighbours around the points `hippocampus`. `axes` point outwards, along it, and up."""
    network = neighbours_network()
    assert network.window is not None
    middle = np.percentile(hippocampus @ axes, [1, 99], axis=0).mean(axis=0)
    window = window_grid(network.window, axes @ (middle + FORMATION_OFFSET + _card()["centre_mm"]), axes)
    return look(network, scans, window, TABLE.count).probabilities


@cache
def _card() -> dict:
    return json.loads(resource_path("neighbours.json").read_text(encoding="utf-8"))
