import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib import InputError, Options, segment
from HippoSubfieldsLib.core.images.grid import affine_from, apply_affine
from HippoSubfieldsLib.core.images.landmarks import EXTENTS, Landmarks
from HippoSubfieldsLib.formats.markups import read_landmarks
from HippoSubfieldsLib.segmentation.locating.global_steps import find_landmarks
from HippoSubfieldsLib.segmentation.registration.moments import (
    piecewise_linear,
    talairach_transform,
    template_landmarks,
)
from Testing.phantoms import HEAD_OFFSET, HEAD_TO_TEMPLATE, overlap


def random_landmarks(random):
    pose = affine_from(Rotation.random(random_state=random).as_matrix(), random.normal(0, 100, 3))
    points = {"AC": [0, 0, 0], "PC": [0, random.uniform(22, 30), 0], "Midline": [0, 5, 40]}
    for axis, (low, high) in enumerate(EXTENTS):
        points |= {low: -np.eye(3)[axis] * random.uniform(50, 80), high: np.eye(3)[axis] * random.uniform(65, 90)}
    return Landmarks.of({name: apply_affine(pose, point) for name, point in points.items()})


@given(st.integers(0, 1000))
def test_every_landmark_lands_on_its_namesake_and_the_way_back_is_the_inverse(seed):
    random = np.random.default_rng(seed)
    source, target = random_landmarks(random), random_landmarks(random)
    for name in set(source.points) - {"Midline"}:
        assert piecewise_linear(source.points[name], source, target) == pytest.approx(target.points[name])
    points = source.points["AC"] + random.normal(0, 50, (50, 3))
    assert piecewise_linear(piecewise_linear(points, source, target), target, source) == pytest.approx(points)


def test_the_transform_is_the_twelve_boxes_to_half_a_millimetre():
    random = np.random.default_rng(0)
    source, target = random_landmarks(random), random_landmarks(random)
    points = source.points["AC"] + random.uniform(-50, 50, (500, 3))
    assert talairach_transform(source, target)(points) == pytest.approx(
        piecewise_linear(points, source, target), abs=0.5
    )


def in_the_head(starter):
    back = np.linalg.inv(HEAD_TO_TEMPLATE)
    return Landmarks(
        {name: back @ point + HEAD_OFFSET for name, point in template_landmarks(starter.template).points.items()}
    )


def test_the_landmarks_of_a_known_head_are_found(finished, starter):
    found, truth = find_landmarks(finished.prepared, starter.template), in_the_head(starter)
    assert found.frame[:3, 0] @ truth.frame[:3, 0] > np.cos(np.radians(1))
    for name in ("AC", "PC"):
        assert np.linalg.norm(found.points[name] - truth.points[name]) < 1
    assert np.hstack(found.planes()) == pytest.approx(np.hstack(truth.planes()), abs=3)


def test_three_rough_points_in_a_file_are_start_enough(head, head_file, starter, tmp_path):
    truth = in_the_head(starter).points
    points = [
        {"label": name.lower(), "position": ((truth[name] + 2) * [-1, -1, 1]).tolist()}
        for name in ("AC", "PC", "Midline")
    ]
    (tmp_path / "points.mrk.json").write_text(
        json.dumps({"markups": [{"coordinateSystem": "RAS", "controlPoints": points}]})
    )
    options = Options(side="left", learned=False, contour="gvf")
    result = segment(
        head_file, tmp_path, atlas=starter, options=options, landmarks=tmp_path / "points.mrk.json", keep_steps=True
    )
    assert overlap(np.isin(result.labels.array, (1, 2, 3, 8)), np.isin(head[1].array, (1, 2, 3, 8))) > 0.9
    assert read_landmarks(tmp_path / "steps/talairach/landmarks.mrk.json").points["AC"] == pytest.approx(
        truth["AC"] + 2, abs=1e-3
    )


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ({"AC": [0, 0, 0], "PC": [0, 25, 0]}, "lack Midline"),
        ({"AC": [0, 0, 0], "PC": [0, 3, 0], "Midline": [0, 0, 40]}, "3 mm apart"),
        ({"AC": [0, 0, 0], "PC": [0, 25, 0], "Midline": [0, 60, 1]}, "too near"),
    ],
)
def test_impossible_landmarks_are_refused(points, cause):
    with pytest.raises(InputError, match=cause):
        Landmarks.of(points)
