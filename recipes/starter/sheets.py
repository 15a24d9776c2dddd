"""Contact sheets of the training labels, to be looked through before any training."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from PIL import Image as Picture
from PIL import ImageDraw

from HippoSubfieldsLib.formats.terminology import rgb
from HippoSubfieldsLib.images.label_table import PALETTE
from HippoSubfieldsLib.results.slices import Plane

from .experts import Expert
from .hosts import Host
from .protocol import EC, HIPPOCAMPUS, MERGED, SUB

PLACES_MM = (-20, -15, -11, -7, -2, 4, 11, 18)
ROWS = 28


def write_sheets(hosts: Sequence[Host], experts: Mapping[str, Expert], folder: Path) -> None:
    """A row of coronal slices for each host's consensus, and one for each expert shape in each host."""
    across, along, up = np.eye(3)
    points = np.hstack([Plane(place * along, across, up, (32, 26)).points() for place in PLACES_MM])
    folder.mkdir(parents=True, exist_ok=True)
    kinds = {
        "consensus": [_row(host, None, points) for host in hosts if host.consensus],
        "experts": [_row(host, experts[name], points) for host in hosts for name in host.to_experts],
    }
    for kind, rows in kinds.items():
        rows += [np.zeros_like(rows[0])] * (-len(rows) % ROWS)
        for start in range(0, len(rows), ROWS):
            columns = [np.vstack(rows[first : first + ROWS // 2]) for first in (start, start + ROWS // 2)]
            Picture.fromarray(np.hstack(columns)).save(folder / f"{kind}-{start // ROWS + 1:02}.png")


def _row(host: Host, expert: Expert | None, points: np.ndarray) -> np.ndarray:
    maps = host.layers.at(points)
    own = expert.layers.at(host.to_experts[expert.name](points)) if expert else host.consensus.at(points)  # type: ignore[union-attr]
    own[SUB] *= maps["to outline"] < 0.6
    own[SUB] = own[SUB] + maps["ribbon"] * np.maximum(1 - sum(own[label] for label in HIPPOCAMPUS), 0)
    own[EC] = maps["entorhinal"]
    shares = np.stack([sum(own[label] for label in labels) for labels in MERGED.values()], axis=-1)
    grey = ((1 - maps["scan fluid"]) * (1 + maps["scan white"]) / 2.2)[..., None]
    paint = np.array([rgb(color) for color in PALETTE])[shares.argmax(axis=-1)]
    pixels = np.where(shares.sum(axis=-1, keepdims=True) > 0.5, 0.55 * grey + 0.45 * paint, grey)
    picture = Picture.fromarray(np.rint(255 * np.clip(pixels, 0, 1)).astype(np.uint8))
    ImageDraw.Draw(picture).text((2, 0), f"{host.name} {expert.name if expert else ''}", fill="red")
    return np.array(picture)
