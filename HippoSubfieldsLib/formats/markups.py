"""Lists of points, as Slicer saves them or as BIDS lists electrodes."""

import csv
import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..core.errors import InputError, about
from ..core.files import write_json
from ..core.images.landmarks import Landmarks, UserPoint
from .tables import read_rows, read_text

SCHEMA = "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/markups-schema-v1.0.3.json#"
FCSV_PLACED = "2"  # in the column of its status, which Slicer 5 adds
FROM_RAS = np.array([-1, -1, 1])


def read_points(path: Path) -> list[UserPoint]:
    """The label and LPS position of every placed point, in a .mrk.json, an older .fcsv or an electrodes.tsv."""
    text = read_text(path)
    try:
        if path.suffix.lower() == ".tsv":
            points = list(_from_electrodes(path))
        else:
            points = list(_from_fcsv(text) if text.startswith("#") else _from_json(text))
        if not points or not all(point.shape == (3,) and (np.abs(point) < 1e6).all() for _, point in points):
            raise ValueError
    except InputError:
        raise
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
        if row[14:15] in ([], [""], [FCSV_PLACED]):
            yield row[11], signs * np.array(row[1:4], dtype=float)


def _from_electrodes(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """They are in RAS. The coordsystem.json beside them says of what, and in which unit."""
    description = path.with_name(path.name.removesuffix("electrodes.tsv") + "coordsystem.json")
    about = json.loads(read_text(description)) if description.is_file() else {}
    system = about.get("iEEGCoordinateSystem") or next(iter(re.findall("space-([^_]+)", path.name)), "ScanRAS")
    if not re.fullmatch("(?i)scanras|acpc|other|individual|native|t1w", system):
        raise InputError(f"{path}: its points lie in the space {system}. Give them in the scan's own coordinates.")
    scale = {"m": 1000, "cm": 10, "mm": 1}[about.get("iEEGCoordinateUnits", "mm")]
    for row in read_rows(path, ("name", "x", "y", "z")):
        place = [row.cells[axis] for axis in "xyz"]
        if "n/a" not in place:
            yield row.cells["name"], scale * FROM_RAS * np.array(place, dtype=float)
