"""The files of one result, whoever made its labels: the pipeline, a follow-up, or the user in Slicer."""

from collections.abc import Callable
from dataclasses import asdict, astuple, fields
from pathlib import Path

from ..base.errors import InputError
from ..base.files import write_json, write_table
from ..formats.scan_files import ScanFile
from ..formats.seg_nrrd import write_seg_nrrd
from ..images.image import Image, LabelMap
from ..measures.volumes import StructureVolume
from .output import FORMAT, RECORD, VERSION
from .report import ReportContent, write_report


def write_result(content: ReportContent, source: ScanFile, folder: Path, notify: Callable[[str], None]) -> None:
    """The label maps take the grid of `source`, which has the voxels of the content's scan."""
    grid, legend = source.image.grid, content.legend
    labels = LabelMap(content.labels.array, grid)
    source.write_on_grid(labels, folder / "labels.nii.gz")
    if content.uncertainty is not None:
        source.write_on_grid(Image(content.uncertainty.array, grid), folder / "uncertainty.nii.gz")
    write_seg_nrrd(labels, legend, folder / "segmentation.seg.nrrd")
    write_table(folder / "labels.tsv", ("index", "name", "side", "color"), map(astuple, legend), delimiter="\t")
    write_table(folder / "volumes.csv", [each.name for each in fields(StructureVolume)], map(astuple, content.volumes))
    write_report(content, folder / "report.html")
    tables = {"legend": [astuple(each) for each in legend], "volumes": [asdict(each) for each in content.volumes]}
    write_json(folder / RECORD, {"format": FORMAT, "version": VERSION, **content.record, **tables})
    if source.stack:
        from ..formats.dicom.seg import write_dicom_seg

        try:
            write_dicom_seg(
                labels, legend, source.stack, folder / "segmentation.dcm", corrected=content.record["corrected"]
            )
            notify("segmentation.dcm names the patient, as its series does. No other file of the result does.")
        except InputError as error:
            notify(f"Warning: {error}")
