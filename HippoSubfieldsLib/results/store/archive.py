"""A result as DICOM files that go back into the patient's study. They withhold whatever its page withholds."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from ...core.errors import InputError
from ...core.events import Notify, warning
from ...core.images.label_table import Label, joined
from ...formats.dicom.derived import Standing, replaced_uids
from ...formats.dicom.documents import coronal_pictures, encapsulated_pdf
from ...formats.dicom.measurement_report import Group, Number, measurement_report
from ...formats.dicom.seg import dicom_seg
from ...formats.dicom.stacks import Stack
from ..records import files
from ..records.rows import WHOLE
from ..records.run import RunRecord
from ..report.page import DISCLAIMER
from ..report.pictures import Pictures
from ..report.raster import as_pixels
from ..report.report import result_page
from ..report.shown import shown_pairs
from ..result import Result

PICTURES_EVERY_MM = 2.0


def write_for_archive(result: Result, stack: Stack, folder: Path, notify: Notify, *, with_pictures: bool) -> None:
    """Write the DICOM files of a measured result, into a folder that has its PDF."""
    standing = standing_of(result.run)
    made = datetime.now()
    try:
        encapsulated_pdf((folder / files.REPORT_PDF).read_bytes(), stack, standing, made).save_as(
            folder / files.DICOM_REPORT
        )
        segmentation = dicom_seg(*joined(result.labels, result.legend, result.neighbours), stack, standing, made)
        segmentation.save_as(folder / files.DICOM_SEG)
        report = measurement_report(list(_groups(result)), _in_words(result), segmentation, stack, standing, made)
        report.save_as(folder / files.DICOM_MEASUREMENTS)
        if with_pictures and result.labels.array.any():
            caption = f"HippoSubfields, for research use only: {standing.state}"
            pictures = (as_pixels(drawing, caption) for drawing in Pictures(result).coronal_series(PICTURES_EVERY_MM))
            (folder / files.DICOM_PICTURES).mkdir()
            for picture in coronal_pictures(pictures, stack, standing, made):
                picture.save_as(folder / files.DICOM_PICTURES / f"{int(picture.InstanceNumber):02}.dcm")
    except InputError as error:
        notify(warning(str(error)))
    notify("Each file that ends in .dcm names the patient, as its series does. No other file of the result does.")
    if replaced := replaced_uids(stack):
        notify(warning(f"the series has no usable {replaced[0]}, so an archive may not file the SEG with it."))


def standing_of(run: RunRecord) -> Standing:
    review = run.review
    if review.decision:
        accepted_by = review.reader if review.decision == "accepted" else None
        return Standing(review.decision, review.sentence, review.corrected, accepted_by)
    if not run.is_reportable:
        return Standing("failed", "The segmentation has failed. Do not use it.")
    if review.corrected:
        return Standing("corrected", "A user has corrected these labels, but not accepted them.", is_corrected=True)
    return Standing("not reviewed", "Nobody has accepted these labels.")


def _groups(result: Result) -> Iterator[Group]:
    """Gather the numbers that the page shows. With none, one empty group says which structure the report is about."""
    numbers = defaultdict(list)
    for pair in shown_pairs(result):
        for value in filter(None, (pair.left, pair.right, pair.asymmetry)):
            row = value.row
            numbers[row.name, row.side].append(Number(row.measure, row.value, value.usual))
            if row.percentile is not None and value.usual:
                numbers[row.name, row.side].append(Number(f"{row.measure}_percentile", row.percentile))
    for name, side in numbers or [(WHOLE, "both")]:
        yield Group(Label(0, name, side, ""), numbers[name, side])


def _in_words(result: Result) -> str:
    page = result_page(result)
    banner = page.banner
    sentences = [*page.findings, standing_of(result.run).sentence, banner.headline, *banner.reasons, *banner.notes]
    return " ".join(dict.fromkeys([*sentences, *page.notes, DISCLAIMER]))
