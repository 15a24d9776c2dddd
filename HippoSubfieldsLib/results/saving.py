"""The files of one result, whoever made its labels: the pipeline, a follow-up, or the user."""

from functools import partial
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.files import write_rows, write_table
from ..base.notices import Notify, warning
from ..base.threads import single_threaded_blas, together
from ..formats.scan_files import ScanFile
from ..formats.seg_nrrd import write_seg_nrrd
from ..images.image import Image, LabelMap
from ..records.rows import StructureVolume
from ..records.run_file import RECORD, write_record
from ..registration.transform import Transform
from .content import Content
from .measure_files import write_measures, write_ribbons
from .report import write_report
from .template_files import write_template_labels, write_transforms

LEGEND_COLUMNS = ("index", "name", "side", "color")


def write_result(
    content: Content, source: ScanFile, folder: Path, notify: Notify, *, template_space: bool = False
) -> None:
    """All is written in the space of `source`, which has the voxels of the content's scan."""
    grid = source.image.grid
    legend = content.record.legend
    labels = LabelMap(content.labels.array, grid)
    to_source = grid.affine @ np.linalg.inv(content.labels.grid.affine)

    def write_maps() -> None:
        source.write_on_grid(labels, folder / "labels.nii.gz")
        if content.uncertainty is not None:
            source.write_on_grid(Image(content.uncertainty.array, grid), folder / "uncertainty.nii.gz")
        write_seg_nrrd(labels, legend, folder / "segmentation.seg.nrrd")
        write_ribbons({value: each.moved(to_source) for value, each in content.ribbons.items()}, folder)
        write_measures(measured, source, to_source, folder)
        if content.to_template is not None:
            to_template = Transform.affine(np.linalg.inv(to_source)).then(content.to_template)
            write_transforms(to_template, folder)
            if template_space:
                write_template_labels(labels, to_template, folder)

    with single_threaded_blas():
        measured = content.measured
        together(partial(write_report, content, folder / "report.html"), write_maps)
    record = content.measured_record.moved(to_source)
    rows = [(label.value, label.name, label.side, label.color) for label in legend]
    write_table(folder / "labels.tsv", LEGEND_COLUMNS, rows, delimiter="\t")
    write_rows(folder / "volumes.csv", StructureVolume, record.volumes)
    write_record(record, folder / RECORD)
    if source.stack:
        from ..formats.dicom.seg import write_dicom_seg

        try:
            write_dicom_seg(labels, legend, source.stack, folder / "segmentation.dcm", corrected=record.corrected)
            notify("segmentation.dcm names the patient, as its series does. No other file of the result does.")
        except InputError as error:
            notify(warning(f"{error}"))
