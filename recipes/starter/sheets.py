"""Contact sheets of the training labels, to be looked through before any training."""

from pathlib import Path

import numpy as np
from PIL import Image as Picture
from PIL import ImageDraw

from HippoSubfieldsLib.core.images.label_table import PALETTE
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.formats.terminology import rgb
from HippoSubfieldsLib.results.report.pictures import Plane

from .hosts import Host
from .layers import Maps
from .protocol import EC, HIPPOCAMPUS, MERGED, SUB
from .synthesis import Sources

PLACES_MM = (-20, -15, -11, -7, -2, 4, 11, 18)
ROWS = 28


def write_sheets(sources: Sources, folder: Path) -> None:
    """A row of coronal slices for each host's consensus, each expert shape in each host, and each real scan."""
    across, along, up = np.eye(3)
    points = np.hstack([Plane(place * along, across, up, (32, 26)).points() for place in PLACES_MM])
    hosts = sources.hosts
    experts = sources.experts
    folder.mkdir(parents=True, exist_ok=True)
    kinds = {
        "consensus": [_host_row(host, "", host.consensus.at(points), points) for host in hosts if host.consensus],
        "experts": [
            _host_row(host, name, experts[name].layers.at(to_expert(points)), points)
            for host in hosts
            for name, to_expert in host.to_experts.items()
        ],
        "real": [
            _row(f"{side.name} {contrast}", sample(scan, points) / 2, side.labels.at(points))
            for side in sources.real
            for contrast, scan in side.scans.items()
        ],
    }
    for kind, rows in kinds.items():
        rows += [np.zeros_like(row) for row in rows[:1]] * (-len(rows) % ROWS)
        for start in range(0, len(rows), ROWS):
            columns = [np.vstack(rows[first : first + ROWS // 2]) for first in (start, start + ROWS // 2)]
            Picture.fromarray(np.hstack(columns)).save(folder / f"{kind}-{start // ROWS + 1:02}.png")


def _host_row(host: Host, expert: str, labels: Maps, points: np.ndarray) -> np.ndarray:
    maps = host.layers.at(points)
    labels[SUB] *= maps["to outline"] < 0.6
    labels[SUB] = labels[SUB] + maps["ribbon"] * np.maximum(1 - sum(labels[label] for label in HIPPOCAMPUS), 0)
    labels[EC] = maps["entorhinal"]
    grey = (1 - maps["scan fluid"]) * (1 + maps["scan white"]) / 2.2
    return _row(f"{host.name} {expert}", grey, labels)


def _row(title: str, grey: np.ndarray, labels: Maps) -> np.ndarray:
    fractions = np.stack([sum(labels[label] for label in classes) for classes in MERGED.values()], axis=-1)
    paint = np.array([rgb(color) for color in PALETTE])[fractions.argmax(axis=-1)]
    labelled = fractions.sum(axis=-1, keepdims=True) > 0.5
    pixels = np.where(labelled, 0.55 * grey[..., None] + 0.45 * paint, grey[..., None])
    picture = Picture.fromarray(np.rint(255 * np.clip(pixels, 0, 1)).astype(np.uint8))
    ImageDraw.Draw(picture).text((2, 0), title, fill="red")
    return np.array(picture)
