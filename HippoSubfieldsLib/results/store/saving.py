"""The files of one result, whoever made its labels: the pipeline, a follow-up, or the user."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.events import Notify, warning
from ...core.files import write_rows, write_table
from ...core.images.image import Image, LabelMap
from ...core.images.neighbours import joined
from ...core.images.transform import Transform
from ...core.threads import single_threaded_blas, together
from ...formats.scan_files import ScanFile
from ...formats.seg_nrrd import write_seg_nrrd
from ..content import Content
from ..correcting.corrections import Corrections
from ..records.rows import StructureVolume
from ..records.run_file import RECORD, write_record
from ..report.report import write_report
from .measure_files import write_measures, write_ribbons
from .output import AUTOMATIC, CORRECTIONS, COVERED, EXCLUDED, LABELS, NEIGHBOURS, SEG_NRRD, UNCERTAINTY
from .template_files import write_template_labels, write_transforms

LEGEND_COLUMNS = ("index", "name", "side", "color")
NO_TRANSFORM = (
    "no labels were written in the template's space, as this result is of a release that kept no transform to it. "
    "Segment the scan again, into another folder."
)


def write_result(
    content: Content, source: ScanFile, folder: Path, notify: Notify, *, template_space: bool = False
) -> None:
    """All is written in the space of `source`, which has the voxels of the content's scan."""
    grid = source.image.grid
    legend = content.record.legend
    labels = LabelMap(content.labels.array, grid)
    to_source = grid.affine @ np.linalg.inv(content.labels.grid.affine)

    def write_maps() -> None:
        source.write_on_grid(labels, folder / LABELS)
        if content.corrections is not None:
            _write_corrections(content.corrections, source, folder)
        if content.free_neighbours is not None:
            source.write_on_grid(LabelMap(content.free_neighbours.array, grid), folder / NEIGHBOURS)
            _write_covered(content, source, folder)
        if content.excluded is not None:
            source.write_on_grid(LabelMap(content.excluded.view(np.uint8), grid), folder / EXCLUDED)
        if content.uncertainty is not None:
            source.write_on_grid(Image(content.uncertainty.array, grid), folder / UNCERTAINTY)
        write_seg_nrrd(labels, legend, folder / SEG_NRRD)
        write_ribbons({value: ribbon.moved(to_source) for value, ribbon in content.ribbons.items()}, folder)
        if content.to_template is not None:
            to_template = Transform.affine(np.linalg.inv(to_source)).then(content.to_template)
            write_transforms(to_template, folder)
            if template_space:
                write_template_labels(labels, to_template, folder)
        elif template_space:
            notify(warning(NO_TRANSFORM))

    def measure_and_report() -> None:
        together(
            partial(write_measures, content.measured, source, to_source, folder),
            partial(write_report, content, folder / "report.html"),
        )

    with single_threaded_blas():
        together(measure_and_report, write_maps)
    record = content.measured_record.moved(to_source)
    rows = [(label.value, label.name, label.side, label.color) for label in legend]
    write_table(folder / "labels.tsv", LEGEND_COLUMNS, rows, delimiter="\t")
    write_rows(folder / "volumes.csv", StructureVolume, record.volumes)
    write_record(record, folder / RECORD)
    if source.stack:
        from ...formats.dicom.references import replaced_uids
        from ...formats.dicom.seg import write_dicom_seg

        try:
            both = joined(labels, legend, content.neighbours)
            write_dicom_seg(*both, source.stack, folder / "segmentation.dcm", corrected=record.corrected)
            notify("segmentation.dcm names the patient, as its series does. No other file of the result does.")
            if replaced := replaced_uids(source.stack):
                notify(warning(f"the series has no usable {replaced[0]}, so an archive may not file the SEG with it."))
        except InputError as error:
            notify(warning(f"{error}"))


def _write_covered(content: Content, source: ScanFile, folder: Path) -> None:
    """What the neighbours have given up to corrections. They get it back if those are taken back."""
    if content.neighbours is None or content.corrections is None:
        return
    is_added = (content.labels.array > 0) & (content.corrections.automatic == 0)
    covered = content.neighbours.array * is_added
    if covered.any():
        source.write_on_grid(LabelMap(covered, source.image.grid), folder / COVERED)


def _write_corrections(corrections: Corrections, source: ScanFile, folder: Path) -> None:
    """After the labels, which are the automatic ones if nothing was painted."""
    if not corrections.painted.any() and not corrections.changed.any():
        shutil.copyfile(folder / LABELS, folder / AUTOMATIC)
        return
    source.write_on_grid(LabelMap(corrections.automatic, source.image.grid), folder / AUTOMATIC)
    source.write_on_grid(Image(corrections.as_marks(), source.image.grid), folder / CORRECTIONS)
