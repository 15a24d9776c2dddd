"""Point lists as Slicer saves them (.mrk.json)."""

import json
from pathlib import Path

import numpy as np

from ..base.errors import InputError, about
from ..base.files import write_json
from ..registration.landmarks import Landmarks

SCHEMA = "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/markups-schema-v1.0.3.json#"
MAX_FILE_BYTES = 1_000_000


def read_landmarks(path: Path) -> Landmarks:
    with about(path):
        try:
            with path.open("rb") as stream:
                markup = json.loads(stream.read(MAX_FILE_BYTES))["markups"][0]
            signs = np.array([-1, -1, 1]) if markup.get("coordinateSystem") == "RAS" else np.ones(3)
            placed = [each for each in markup["controlPoints"] if each.get("positionStatus", "defined") == "defined"]
            points = {str(each["label"]): signs * np.array(each["position"], dtype=float) for each in placed}
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError("this is no list of landmarks. Save the points from Slicer as .mrk.json.") from error
        return Landmarks.of(points)


def write_landmarks(landmarks: Landmarks, path: Path) -> None:
    points = [{"label": name, "position": point.round(3).tolist()} for name, point in landmarks.points.items()]
    markup = {"type": "Fiducial", "coordinateSystem": "LPS", "controlPoints": points}
    write_json(path, {"@schema": SCHEMA, "markups": [markup]})
