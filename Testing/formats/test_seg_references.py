from datetime import datetime

import numpy as np
import pydicom
import pytest

from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.formats.dicom.derived import Standing, replaced_uids
from HippoSubfieldsLib.formats.dicom.seg import dicom_seg
from HippoSubfieldsLib.formats.scan_files import read_scan
from Testing.dicom_phantom import write_series
from Testing.made_records import legend_of
from Testing.phantoms import cube

pytestmark = pytest.mark.filterwarnings("ignore:Invalid value")
SCAN = Image(np.random.default_rng(0).integers(0, 900, cube(5).shape), cube(5))


def test_the_seg_has_the_series_uids_issuer_name_and_lossiness(tmp_path):
    tags = {
        "StudyInstanceUID": "1.2.3.007.1",
        "FrameOfReferenceUID": "1.2.3.007.3",
        "IssuerOfPatientID": "HOSPITAL_A",
        "PatientName": "姓\u3000名",
        "LossyImageCompression": "01",
        "LossyImageCompressionMethod": "ISO_15444_1",
    }
    write_series(SCAN, tmp_path / "in", series="1.2.3.007.2", **tags)
    stack = read_scan(tmp_path / "in").stack
    labels = LabelMap(np.uint8(SCAN.array > 500), SCAN.grid)
    dicom_seg(labels, legend_of("CA"), stack, Standing("", ""), datetime.now()).save_as(tmp_path / "seg.dcm")
    written = pydicom.dcmread(tmp_path / "seg.dcm")
    assert {keyword: str(written.get(keyword)) for keyword in tags} == tags
    assert (written.ReferencedSeriesSequence[0].SeriesInstanceUID, replaced_uids(stack)) == ("1.2.3.007.2", [])


def test_a_uid_that_cannot_be_kept_is_named(tmp_path):
    write_series(SCAN, tmp_path, StudyInstanceUID="anonymous")
    assert replaced_uids(read_scan(tmp_path).stack) == ["StudyInstanceUID"]
