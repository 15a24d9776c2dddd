import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib import InputError, Options, Step, StepFinished, segment
from HippoSubfieldsLib.core.images.grid import affine_from
from HippoSubfieldsLib.core.images.transform import Transform
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.segmentation.contours.moments_prior import evolve_with_moments
from HippoSubfieldsLib.segmentation.initialization.voi import Steering
from HippoSubfieldsLib.segmentation.pipeline.outcome import result_of
from HippoSubfieldsLib.segmentation.pipeline.scan import Pipeline
from Testing.phantoms import moved_template, overlap, soft

LEFT, RIGHT = (1, 2, 3, 8), (101, 102, 103, 108)


def test_every_structure_of_a_known_head_is_recovered_on_its_own_side(finished, head):
    result = result_of(finished)
    assert result.quality.verdict == "pass"
    for label in result.legend:
        least = 0.4 if label.name == "Fimbria" else 0.65  # most of it is thinner than this head's voxels
        assert overlap(result.labels.array == label.value, head[1].array == label.value) > least, label


def test_a_t2_scan_is_labelled_from_the_t2_template(starter):
    turn = Rotation.from_euler("z", -12, degrees=True).as_matrix()
    scan, truth = moved_template(starter, "T2", 1.08 * turn, offset=[0, 0, 0], spacing=1.2)
    result = result_of(Pipeline(scan, starter, Options(side="right", contour="reliability")))
    assert result.record["scans"][0]["contrast"] == "T2"
    assert overlap(np.isin(result.labels.array, RIGHT), np.isin(truth.array, RIGHT)) > 0.72
    assert not np.isin(result.labels.array, LEFT).any()


def test_a_point_rescues_a_side_that_was_missed_without_repeating_the_global_steps(head, starter):
    events = []
    pipeline = Pipeline(head[0], starter, Options(side="left", learned=False), events.append)
    pipeline.run(Step.GLOBAL_BSPLINE)
    found = pipeline.initializations[Step.GLOBAL_BSPLINE]
    astray = Transform.affine(affine_from(np.eye(3), [15, 10, 35])).then(found.to_template)
    object.__setattr__(found, "to_template", astray)
    assert result_of(pipeline).quality.verdict != "pass"

    events.clear()
    truth = np.isin(head[1].array, LEFT)
    pipeline.steer("left", Steering(head[1].grid.points_where(truth)[200]))
    result = result_of(pipeline)
    assert overlap(np.isin(result.labels.array, LEFT), truth) > 0.85
    assert next(event.step for event in events if isinstance(event, StepFinished)) == Step.VOI


def test_a_slab_that_cuts_the_tail_is_not_passed(head, starter):
    scan, truth = head
    last = int(np.percentile(np.argwhere(np.isin(truth.array, LEFT))[:, 1], 80))
    result = result_of(Pipeline(scan.cropped(np.s_[:, :last, :]), starter, Options(side="left")))
    assert any("cuts the left" in reason for reason in result.quality.reasons)


def test_an_unknown_option_is_refused():
    with pytest.raises(InputError, match="best, majority, weighted, joint"):
        Options(fusion="vote")


def test_the_starter_finds_the_oldest_real_hippocampi(starter, data):
    """Without the network, their Dice is about 0.82."""
    found = segment(data / "miccai2012/images/1125.nii.gz", atlas=starter).labels.array
    truth = read_labels(data / "miccai2012/labels/1125.nii.gz").array
    assert overlap(np.isin(found, LEFT), truth == 48) > 0.835
    assert overlap(np.isin(found, RIGHT), truth == 47) > 0.835


def test_a_real_slab_is_labelled_on_its_own_grid_with_a_head_to_locate_it(starter, data):
    images = data / "ashs-test/images"
    result = segment(images / "sub01_tse.nii.gz", second=images / "sub01_mprage.nii.gz", atlas=starter)
    assert [scan["contrast"] for scan in result.record["scans"]] == ["T1", "T2"]
    assert result.quality.verdict != "pass"  # 4 mm slices
    for values, side in ((LEFT, "L"), (RIGHT, "R")):
        truth = read_labels(images / f"sub01_seg_{side}.nii.gz")
        assert result.labels.grid.matches(truth.grid)
        assert overlap(np.isin(result.labels.array, values), np.isin(truth.array, (1, 5, 6, 8))) > 0.6


def test_the_contours_go_on_from_the_atlases_where_the_network_has_found_nothing(finished):
    local = finished.by_side["left"]
    fused = local.fused.probabilities
    nothing = soft(np.zeros(fused.grid.shape), fused.grid, fused.array.shape[-1])
    found = evolve_with_moments(local.fused.voi, fused, local.alignment.candidates, learned=nothing).probabilities
    assert overlap(found.foreground > 0.5, fused.foreground > 0.5) > 0.9
