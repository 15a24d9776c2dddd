"""What an atlas learns by segmenting its own subjects."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from HippoSubfieldsLib import InputError, Options, add_to_atlas, build_atlas, open_atlas, segment
from HippoSubfieldsLib.core.images.transform import Transform
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.segmentation.atlas.learned_files import write_network
from HippoSubfieldsLib.segmentation.atlas.model import Network, StepWeights
from HippoSubfieldsLib.segmentation.learning.inference import Prediction
from HippoSubfieldsLib.segmentation.pipeline import side as side_module
from HippoSubfieldsLib.studies.atlases import corrector_training
from HippoSubfieldsLib.studies.atlases.corrector_training import fuse_left_out, mean_dice, weigh_steps
from Testing.phantoms import overlap, write_manifest

pytestmark = pytest.mark.xdist_group("leave-one-out")
IDS = [f"hippocampus_{number:03d}" for number in (3, 6, 7, 14, 15, 17, 23, 25)]
OTHER = "hippocampus_033.nii.gz"


@pytest.fixture(scope="module")
def folder(starter, data, tmp_path_factory):
    """With a corrector, though the atlas is too small to gain from one."""
    folder, source = tmp_path_factory.mktemp("corrected"), data / "decathlon"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(corrector_training, "LEAST_SUBJECTS", len(IDS))
        patch.setattr(corrector_training, "LEAST_GAIN", -1)
        build_atlas(write_manifest(folder, source, IDS), source / "labels.csv", folder / "atlas")
    return folder / "atlas"


def test_a_subject_is_labelled_without_its_own_labels_or_anything_learnt_from_them(folder):
    atlas = open_atlas(folder)
    done = fuse_left_out(atlas, atlas.subjects[0])
    assert {each.subject.id for each in done.alignment.candidates} == set(IDS[1:])
    assert atlas.corrector is not None
    assert done.task.method.atlas.corrector is None
    truth = Transform().warp_labels(atlas.subjects[0].anatomy.labels, done.alignment.voi.grid, count=3)
    assert 0.8 < overlap(done.fused.of_atlas.foreground > 0.5, truth.foreground > 0.5) < 0.97


def test_a_stored_corrector_acts_on_joint_fusion_alone(folder, data):
    atlas, scan = open_atlas(folder), data / "decathlon/images" / OTHER

    def with_and_without(**options):
        both = (atlas, replace(atlas, corrector=None))
        return [segment(scan, atlas=each, options=Options(side="left", **options)).labels.array for each in both]

    first, second = with_and_without(contour="none")
    assert np.sum(first != second) > 50
    assert overlap(first > 0, read_labels(data / "decathlon/labels" / OTHER).array > 0) > 0.83
    assert np.array_equal(*with_and_without(fusion="majority"))


def test_a_corrector_that_does_not_help_is_not_kept(folder, monkeypatch):
    monkeypatch.setattr(corrector_training, "LEAST_SUBJECTS", len(IDS))
    monkeypatch.setattr(corrector_training, "fit", lambda lessons: None)
    monkeypatch.setattr(corrector_training, "answer", lambda layers, features, fused: fused)
    assert corrector_training.train_corrector(open_atlas(folder), print) is None


def test_the_corrector_goes_along_to_a_copy_and_is_refused_when_damaged(folder, data, tmp_path):
    scan, labels = (data / "decathlon" / kind / OTHER for kind in ("images", "labels"))
    copy = add_to_atlas(tmp_path / "copy", scan, labels, id="other", start_from=folder)
    assert np.array_equal(copy.corrector.load_layers()[0], open_atlas(folder).corrector.load_layers()[0])
    for text in ("[[1, [2]]]", "[[NaN]]", "7", '[{"a": 1}]', "[["):
        (tmp_path / "copy/corrector.json").write_text(text)
        with pytest.raises(InputError, match="missing or damaged"):
            open_atlas(tmp_path / "copy").corrector.load_layers()


@pytest.mark.parametrize(("off_mm", "trusted"), [(0, True), (3, False)])
def test_a_network_gets_the_weight_that_it_earns(folder, monkeypatch, off_mm, trusted):
    atlas = replace(open_atlas(folder), network=Network(bytes, (1, 2), ()))

    def predict(network, scans, side, grid, axes, *, count):
        (known,) = (each for each in atlas.subjects if each.anatomy.images["T1"] is scans[0].scan)
        shift = Transform.affine(np.eye(4) + off_mm * np.eye(4, k=3))
        return Prediction(shift.warp_labels(known.anatomy.labels, grid, count=count))

    monkeypatch.setattr(side_module, "predict", predict)
    weighed = weigh_steps(atlas, atlas.subjects[:3])
    assert weighed.weights.network > 0.75 if trusted else weighed.weights.network < 0.4
    assert (weighed.dice > mean_dice(replace(atlas, network=None), atlas.subjects[:3])) == trusted


def test_the_weights_are_stored_and_used(folder, starter, tmp_path, monkeypatch):
    copy, weights = shutil.copytree(folder, tmp_path / "atlas"), StepWeights(1.0, 0.05)
    write_network(copy, Network(bytes, (1, 2), (), weights=weights), open_atlas(copy).table)
    atlas = open_atlas(copy)
    own = atlas.subjects[0].anatomy.labels
    monkeypatch.setattr(
        side_module, "predict", lambda *given, count: Prediction(Transform().warp_labels(own, given[3], count=count))
    )
    done = fuse_left_out(atlas, atlas.subjects[0])
    assert done.fused.probabilities.array == pytest.approx(done.learned.guide.learned.array)
    assert done.fused.contour_strength == weights.contours
