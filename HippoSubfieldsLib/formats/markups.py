"""Point lists as Slicer saves them (.mrk.json)."""

import csv
import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..base.errors import InputError, about
from ..base.files import write_json
from ..records.run import UserPoint
from ..registration.landmarks import Landmarks
from .tables import read_text

SCHEMA = "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/markups-schema-v1.0.3.json#"
FROM_RAS = np.array([-1, -1, 1])


def read_points(path: Path) -> list[UserPoint]:
    """The label and LPS position of every placed point, in a .mrk.json or an older .fcsv."""
    text = read_text(path)
    try:
        points = list(_from_fcsv(text) if text.startswith("#") else _from_json(text))
        if not points or not all(point.shape == (3,) and (np.abs(point) < 1e6).all() for _, point in points):
            raise ValueError
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, csv.Error) as error:
        raise InputError(f"{path}: this is no list of points. Save them from Slicer as .mrk.json.") from error
    return [UserPoint(label, tuple(position.tolist())) for label, position in points]


def read_landmarks(path: Path) -> Landmarks:
    points = {point.label: point.position for point in read_points(path)}
    with about(path):
        return Landmarks.of(points)


def write_landmarks(landmarks: Landmarks, path: Path) -> None:
    points = [{"label": name, "position": point.round(3).tolist()} for name, point in landmarks.points.items()]
    markup = {"type": "Fiducial", "coordinateSystem": "LPS", "controlPoints": points}
    write_json(path, {"@schema": SCHEMA, "markups": [markup]})


def _from_json(text: str) -> Iterator[tuple[str, np.ndarray]]:
    for markup in json.loads(text)["markups"]:
        signs = FROM_RAS if markup.get("coordinateSystem") == "RAS" else np.ones(3)
        scale = {"mm": 1, "um": 1e-3}[
            units if isinstance(units := markup.get("coordinateUnits", "mm"), str) else units[0]
        ]
        for point in markup["controlPoints"]:
            if point.get("positionStatus", "defined") == "defined":
                yield str(point.get("label", "")), scale * signs * np.array(point["position"], dtype=float)


def _from_fcsv(text: str) -> Iterator[tuple[str, np.ndarray]]:
    system = re.search(r"CoordinateSystem *= *(\w+)", text)
    signs = {"0": FROM_RAS, "RAS": FROM_RAS, "1": np.ones(3), "LPS": np.ones(3)}[system[1] if system else "RAS"]
    for row in csv.reader(line for line in text.splitlines() if line.strip() and not line.startswith("#")):
        yield row[11], signs * np.array(row[1:4], dtype=float)
