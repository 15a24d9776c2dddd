"""Lists of points, as Slicer saves them or as BIDS lists electrodes."""

import csv
import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..core.errors import InputError, about
from ..core.events import Notify, silent, warning
from ..core.files import write_json
from ..core.images.landmarks import Landmarks, UserPoint
from .tables import read_rows, read_text

SCHEMA = "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/markups-schema-v1.0.3.json#"
FCSV_PLACED = "2"  # in the column of its status, which Slicer 5 adds
OWN_SPACES = "(?i)scanras|individual|native|t1w"
UNSURE_SPACES = "(?i)acpc|other"  # these are the scan's own in some data sets
MM_IN = {"m": 1000, "cm": 10, "mm": 1}
FROM_RAS = np.array([-1, -1, 1])


def read_points(path: Path, notify: Notify = silent) -> list[UserPoint]:
    """Read the placed points of Slicer's .mrk.json, .fcsv or .csv, or of a BIDS electrodes.tsv."""
    text = read_text(path)
    try:
        if text.startswith("#"):
            points = list(_from_fcsv(text))
        elif path.suffix.lower() not in (".csv", ".tsv"):
            points = list(_from_json(text))
        elif re.match(r'(?i)"?label\b', text):
            points = list(_from_slicer_table(path))
        else:
            points = list(_from_electrodes(path, notify))
        positions = np.array([position for _, position in points])
        if positions.shape[1:] != (3,) or not (np.abs(positions) < 1e6).all():
            raise ValueError
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, csv.Error) as error:
        raise InputError(f"{path}: this is no list of points. Save them from Slicer as .mrk.json.") from error
    if 0 < np.abs(positions).max() < 0.5:
        notify(warning(f"the points of {path.name} seem to be in metres, and were converted."))
        positions *= MM_IN["m"]
    return [UserPoint(label, tuple(at)) for (label, _), at in zip(points, positions.tolist(), strict=True)]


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


def _from_slicer_table(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    for row in read_rows(path, ("label", "s")):
        axes, signs = ("ras", FROM_RAS) if "r" in row.cells else ("lps", np.ones(3))
        if row.cells.get("defined", "1") == "1":
            place = [row.cells[axis].replace(",", ".") for axis in axes]
            yield row.cells["label"], signs * np.array(place, dtype=float)


def _from_electrodes(path: Path, notify: Notify) -> Iterator[tuple[str, np.ndarray]]:
    """Read a table of electrodes in RAS. The coordsystem.json beside it names their space and unit."""
    sidecar = path.with_name(path.name.removesuffix("electrodes.tsv") + "coordsystem.json")
    described = json.loads(read_text(sidecar)) if sidecar.is_file() else {}
    named = next(iter(re.findall("space-([^_]+)", path.name)), "ScanRAS")
    space = described.get("iEEGCoordinateSystem") or named
    unit = described.get("iEEGCoordinateUnits", "mm").replace("n/a", "mm")
    if re.fullmatch(UNSURE_SPACES, space):
        elsewhere = re.search(r"(?i)tkr|surface.?ras|\bmni", described.get("iEEGCoordinateSystemDescription", ""))
        space = elsewhere[0] if elsewhere else space
    if not re.fullmatch(f"{OWN_SPACES}|acpc|other", space) or unit not in MM_IN:
        raise InputError(f"{path}: its points lie in the space {space}, in {unit}. Give them in the scan's own mm.")
    if not re.fullmatch(OWN_SPACES, space):
        notify(warning(f"the points lie in the space {space}. They are named rightly only if that is this scan's."))
    for row in read_rows(path, ("name", "x", "y", "z")):
        place = [row.cells[axis] for axis in "xyz"]
        if "n/a" not in place:
            yield row.cells["name"], MM_IN[unit] * FROM_RAS * np.array(place, dtype=float)
