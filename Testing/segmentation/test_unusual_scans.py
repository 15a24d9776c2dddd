"""An unusual scan gets good labels, or a first reason that is true of it."""

from functools import partial

import numpy as np
import pytest

from benchmarks.spoiling import in_thick_slices, noise
from HippoSubfieldsLib import Options, segment
from HippoSubfieldsLib.core.images.grid import Grid
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.resampling import labels_at, resample_sharply
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels, write_volume
from HippoSubfieldsLib.segmentation.locating.resolution import resolves_finely
from HippoSubfieldsLib.segmentation.pipeline.outcome import result_of
from HippoSubfieldsLib.segmentation.pipeline.scan import Pipeline
from Testing import unusual_scans as unusual
from Testing.phantoms import overlap

LEFT, WHOLE = Options(side="left"), np.array([1, 2, 3, 8])


@pytest.fixture
def segmented(starter, data, tmp_path):
    def run(change, options=LEFT, person="1101"):
        folder = data / "miccai2012"
        scan, truth = change(
            read_image(folder / f"images/{person}.nii.gz"), read_labels(folder / f"labels/{person}.nii.gz")
        )
        write_volume(Image(scan.array.astype(np.float32), scan.grid), tmp_path / "scan.nii")
        return segment(tmp_path / "scan.nii", age=40, options=options), truth.array

    return run


def has_percentile(result):
    return any(row.percentile is not None for row in result.measures)


@pytest.mark.parametrize("margins", [(20, 20, 20), (6, 6, 9), (55, 12, 18)], ids=["box", "tight box", "low slab"])
def test_a_box_around_both_hippocampi_gets_both(segmented, margins):
    result, truth = segmented(partial(unusual.boxed, margins=np.array(margins)), Options())
    assert overlap(np.isin(result.labels.array, WHOLE), truth == 48) > 0.82
    assert overlap(np.isin(result.labels.array, WHOLE + 100), truth == 47) > 0.82
    assert result.quality.reasons == ()


@pytest.mark.parametrize("origin", [(0, 0, 0), (90, 91, 72)], ids=["with its origin", "without"])
def test_a_scan_that_was_scaled_into_a_template_is_named_and_gets_no_percentile(segmented, origin):
    result, _ = segmented(partial(unusual.in_template_space, origin=origin))
    assert "MNI template" in result.quality.reasons[0]
    assert not has_percentile(result)


def test_a_mask_that_cuts_the_cortex_is_named_on_its_own_side(segmented):
    result, _ = segmented(unusual.tightly_masked, Options())
    assert [reason[:32] for reason in result.quality.reasons] == ["The brain mask cuts the left EC,"]


def test_blank_space_gets_neither_labels_nor_measures(segmented):
    result, truth = segmented(unusual.left_hemisphere, Options())
    assert overlap(np.isin(result.labels.array, WHOLE), truth == 48) > 0.82
    assert result.labels.array.max() < 100
    assert {row.side for row in result.measures} <= {"left", ""}
    (reason,) = result.quality.reasons
    assert "is blank, where the right hippocampus" in reason


@pytest.mark.parametrize("change", [unusual.t1_map, unusual.real_inversion_recovery, unusual.with_gadolinium])
def test_an_unusual_contrast_passes_with_good_labels_and_no_t2_signal(segmented, change):
    result, truth = segmented(change)
    assert overlap(np.isin(result.labels.array, WHOLE), truth == 48) > 0.8
    assert result.quality.reasons == ()
    assert not [row for row in result.measures if "signal" in row.measure]


def test_hydrocephalus_is_not_called_a_lesion(segmented):
    result, _ = segmented(unusual.hydrocephalic, Options(), person="1125")
    assert "ventricles" in result.quality.reasons[0]
    assert "scar" not in " ".join(result.quality.reasons)


def test_a_short_wide_head_passes(segmented):
    result, _ = segmented(partial(unusual.stretched, scales=(1.09, 0.9, 1)))
    assert result.quality.reasons == ()


def test_a_poor_second_scan_leaves_the_labels_as_they_were(starter, data):
    t1, t2 = (read_image(data / f"clinical/stroke_{contrast}.nii.gz") for contrast in ("T1", "T2"))
    alone = result_of(Pipeline(t1, starter, LEFT))
    for poor in (in_thick_slices(t2, 5, axis=0), noise(t2, None, "left", 0.7, np.random.default_rng(0))[0]):
        result = result_of(Pipeline(t1, starter, LEFT, second=poor))
        assert np.array_equal(result.labels.array, alone.labels.array)
        assert "second scan" in result.quality.notes[0]


def test_only_a_scan_that_is_fine_resolves_finely_and_not_one_that_was_interpolated(data):
    fine = read_image(data / "highres-t2/t2-slab.nii.gz")
    assert resolves_finely(fine, read_labels(data / "highres-t2/model-labels.nii.gz").labelled_points()[0], np.eye(3))
    scan = read_image(data / "miccai2012/images/1003.nii.gz")
    labels = read_labels(data / "miccai2012/labels/1003.nii.gz")
    centre = labels.grid.points_where(labels.array == 48).mean(axis=0)
    for spacing in (0.75, 0.5):
        grid = Grid.around([centre], spacing=spacing, margin=22, axes=scan.grid.axes)
        for values in (resample_sharply(scan, grid).array, sample(scan, grid), labels_at(scan, grid.points())):
            assert not resolves_finely(Image(values, grid), centre, np.eye(3))


def test_the_tails_asymmetry_is_the_same_in_a_t1_and_a_pd_of_one_visit(starter, data):
    key = ("Hippocampus", "both", "tail_volume_asymmetry_percent")
    results = (segment(data / f"heads/chris_{contrast}.nii.gz") for contrast in ("t1", "PD"))
    first, second = (next(row.value for row in result.measures if row.key == key) for result in results)
    assert abs(first - second) < 20
