"""Which scan of an examination serves for what, and what is left out."""

import numpy as np
import pytest

from HippoSubfieldsLib import Options, measure, segment
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.formats.scan_files import ScanFile, read_examination, read_scan
from HippoSubfieldsLib.formats.volume_files import read_image, write_volume
from HippoSubfieldsLib.results.report.report import result_page
from HippoSubfieldsLib.segmentation.locating.second_scan import Preparer
from HippoSubfieldsLib.segmentation.pipeline.examination import arranged
from Testing.examination_phantom import coronal_slab, write_examination


@pytest.mark.parametrize(("forwards_mm", "slices"), [(60, 26), (18, 14)], ids=["orbits", "sella"])
def test_a_fine_coronal_t2_that_misses_the_hippocampi_is_left_out(starter, head, tmp_path, forwards_mm, slices):
    slab = coronal_slab(head[1], slices=slices, forwards_mm=forwards_mm)
    write_examination({"t1": head[0], "t2": Image(np.ones(slab.shape), slab)}, tmp_path)
    found = arranged(read_examination([tmp_path]), Preparer(starter.template))
    assert [file.origin.series for file in found.files] == [2]
    assert found.notes[-1].text == "Series 9 (t2_tse_cor) was left out, as it does not cover the hippocampi."


@pytest.fixture(scope="module")
def clinical(starter, data):
    """Real scans of one visit and of another person. The preparer remembers them from test to test."""
    names = ("ms01_visit2_T1", "ms01_visit2_T2", "ms01_visit2_FLAIR", "ms03_visit2_T1", "ms03_visit2_FLAIR")
    return [read_scan(data / f"clinical/{name}.nii.gz") for name in names], Preparer(starter.template)


@pytest.mark.xdist_group("clinical")
def test_files_in_any_order_get_their_roles_by_what_they_show(clinical):
    (t1, t2, flair, *_), preparer = clinical
    for files in ([t1, t2, flair], [flair, t2, t1]):
        found = arranged(files, preparer)
        assert (found.scan, found.second, found.for_signal, found.notes) == (t1, None, [t2, flair], [])


@pytest.mark.xdist_group("clinical")
def test_whichever_scan_is_of_another_person_is_left_out_and_the_rest_is_kept(clinical):
    (t1, t2, flair, other_t1, other_flair), preparer = clinical
    for files, odd in (([t1, t2, other_flair], 3), ([other_t1, t2, flair], 1)):
        found = arranged(files, preparer)
        assert set(found.files) == set(files) - {files[odd - 1]}
        ((verdict, text, _),) = found.notes
        assert (verdict, text.startswith(f"Scan {odd} was left out, as it does not line up")) == ("review", True)


@pytest.mark.xdist_group("clinical")
def test_a_mirrored_and_a_blank_scan_are_left_out_with_their_reasons(clinical):
    (t1, t2, flair, *_), preparer = clinical
    mirrored = ScanFile(Image(flair.image.array[:, :, ::-1], flair.image.grid))
    blank = ScanFile(Image(np.zeros_like(t2.image.array), t2.image.grid))
    found = arranged([t1, blank, mirrored], preparer)
    assert found.files == [t1]
    assert ["was refused" in found.notes[0].text, "mirror image" in found.notes[1].text] == [True, True]


def test_a_rise_of_12_percent_on_both_sides_of_a_real_flair_is_flagged_and_the_scan_itself_is_not(
    starter, data, tmp_path
):
    path = data / "clinical/ms01_visit1_FLAIR.nii.gz"  # the range was fitted to this person's other visit
    plain = segment(path)
    scan = read_image(path)
    raised = scan.array * np.where(np.isin(plain.labels.array % 100, (1, 2, 3)), 1.12, 1)
    write_volume(Image(raised.astype(np.float32), scan.grid), tmp_path / "raised.nii")
    assert "The FLAIR signal is within the usual range." in result_page(plain).findings
    findings = result_page(segment(tmp_path / "raised.nii")).findings
    assert "The FLAIR signal is above the usual range on both sides." in findings


def test_files_are_known_again_in_any_order_and_a_missing_one_costs_only_its_signal(starter, data, tmp_path):
    t1, t2, flair = (data / f"pairs/ms3d07_{contrast}.nii.gz" for contrast in ("T1", "T2", "FLAIR"))  # on one grid
    result = segment([flair, t1, t2], tmp_path, options=Options(side="left"))
    assert {"t2_signal_to_cortex", "flair_signal_to_cortex"} <= {row.measure for row in result.measures}
    assert measure(tmp_path, [t2, flair, t1]) == result.measures
    said = []
    rows = measure(tmp_path, [t2, t1], notify=said.append)
    assert set(rows) == {row for row in result.measures if "flair" not in row.measure}
    assert "the FLAIR was not given" in said[0]
