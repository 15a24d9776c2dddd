"""Writing the files of one result, whoever made its labels: the pipeline, a follow-up, or a user."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.events import Notify, warning
from ...core.files import checksum, write_rows, write_table
from ...core.images.grid import Grid, affine_from, apply_affine
from ...core.images.image import Image, LabelMap
from ...core.images.sampling import sample_fractions
from ...core.images.transform import Transform
from ...core.threads import single_threaded_blas, together
from ...formats.gifti import write_surface, write_values
from ...formats.scan_files import ScanFile
from ...formats.seg_nrrd import write_seg_nrrd
from ...formats.terminology import segment_name
from ...formats.transform_files import write_transform
from ...formats.volume_files import write_volume
from ..measures.long_axis import left_over_right
from ..measures.measuring import measured
from ..records import files
from ..records.rows import THICKNESS, Measure, PointPlace, Profile, StructureVolume, Unfolded
from ..records.run import RECORD, write_record
from ..report.pictures import StepLabels
from ..report.report import write_report
from ..result import Result
from .store import Store

ICBM152 = Grid((193, 229, 193), affine_from(np.diag([-1, -1, 1]), [96, 132, -78]))
INVERSE_SPACING_MM = 6
NO_TRANSFORM = (
    "no labels were written in the template's space, as this result is of a release that kept no transform to it. "
    "Segment the scan again, into another folder."
)


@dataclass(frozen=True)
class Extras:
    """The files that are written only on request."""

    template_space: bool = False
    dicom_pictures: bool = False
    unfold: bool = False

    def and_those_in(self, store: Store) -> "Extras":
        """Add those that a stored result has already, so that they follow its labels."""
        return Extras(
            self.template_space or store.path(files.TEMPLATE_LABELS).exists(),
            self.dicom_pictures or store.path(files.DICOM_PICTURES).exists(),
            self.unfold or store.path(files.UNFOLDED).exists(),
        )


def measured_with(result: Result, extras: Extras, notify: Notify) -> Result:
    """Measure a result, and unfold it if that is asked for."""
    done = measured(result)
    if not extras.unfold:
        return replace(done, unfolded=None)
    from ..unfolding.sheet import flat_mesh  # scipy's sparse arrays are slow to load
    from ..unfolding.unfolding import unfolded, withheld_notes

    done = unfolded(done, flat_mesh(notify))
    for note in withheld_notes(done):
        notify(warning(note[0].lower() + note[1:]))
    return done


def write_result(
    result: Result,
    source: ScanFile,
    folder: Path,
    notify: Notify,
    *,
    extras: Extras | None = None,
    steps: Mapping[str, StepLabels] | None = None,
) -> Result:
    """Measure a result, write its files into an empty folder, and return it as measured.

    All is written in the space of `source`, which has the voxels of the result's scan. `steps` are for the report.
    """
    extras = extras or Extras()
    folder.mkdir(exist_ok=True)
    to_source = source.image.grid.affine @ np.linalg.inv(result.labels.grid.affine)

    def measure_and_report() -> Result:
        done = measured_with(result, extras, notify)
        together(
            partial(write_report, done, folder, steps or {}), partial(_write_measures, done, source, to_source, folder)
        )
        return done

    def write_maps() -> None:
        _write_maps(result, source, folder)
        _write_ribbons({value: ribbon.moved(to_source) for value, ribbon in result.ribbons.items()}, folder)
        if result.to_template:
            to_template = Transform.affine(np.linalg.inv(to_source)).then(Transform.of_arrays(result.to_template))
            _write_transforms(to_template, folder)
            if extras.template_space:
                _write_template_labels(result.labels.moved(to_source), to_template, folder)
        elif extras.template_space:
            notify(warning(NO_TRANSFORM))

    with single_threaded_blas():
        done, _ = together(measure_and_report, write_maps)
    checksums = {name: found for name in files.EDITABLE if (found := checksum(folder / name))}
    done = done.with_run(sha256=checksums)
    write_record(done.run.moved(to_source), folder / RECORD)
    if source.stack:
        from .archive import write_for_archive  # highdicom is slow to load

        write_for_archive(done, source.stack, folder, notify, with_pictures=extras.dicom_pictures)
    elif extras.dicom_pictures:
        notify(warning("no DICOM pictures were written, as the scan is not DICOM."))
    return done


def _write_maps(result: Result, source: ScanFile, folder: Path) -> None:
    grid = source.image.grid
    number_type = np.min_scalar_type(max(label.value for label in result.legend))

    def write(array: np.ndarray, name: str) -> None:
        source.write_on_grid(Image(array, grid), folder / name)

    labels = result.labels.array.astype(number_type, copy=False)
    write(labels, files.LABELS)
    write_seg_nrrd(LabelMap(labels, grid), result.legend, folder / files.SEG_NRRD)
    is_untouched = result.automatic is result.labels and result.painted is None
    corrections = None if is_untouched else result.corrections
    if corrections and (corrections.painted.any() or corrections.changed.any()):
        write(corrections.automatic.astype(number_type), files.AUTOMATIC)
        write(corrections.as_marks(), files.CORRECTIONS)
        # The neighbours get back what they have given up to corrections, if those are taken back.
        covered = result.neighbours.array * ((labels > 0) & (corrections.automatic == 0)) if result.neighbours else None
        if covered is not None and covered.any():
            write(covered, files.COVERED)
    elif result.automatic:
        shutil.copyfile(folder / files.LABELS, folder / files.AUTOMATIC)
    for name, volume in {
        files.NEIGHBOURS: result.free_neighbours,
        files.T1_LABELS: result.t1_labels,
        files.EXCLUDED: result.excluded,
        files.UNCERTAINTY: result.uncertainty,
    }.items():
        if volume is not None:
            write(volume.array.astype(number_type if name == files.T1_LABELS else np.uint8, copy=False), name)
    if result.fine_labels is not None:
        write_volume(result.fine_labels, folder / files.FINE_LABELS)


def _write_measures(result: Result, source: ScanFile, to_source: np.ndarray, folder: Path) -> None:
    # BIDS wants unique names, so in a cohort they have their side.
    legend = [
        (label.value, segment_name(label) if result.run.batch else label.name, label.side, label.color)
        for label in result.legend
    ]
    write_table(folder / files.LEGEND_TABLE, ("index", "name", "side", "color"), legend, delimiter="\t")
    write_rows(folder / files.VOLUME_TABLE, StructureVolume, result.volumes)
    write_rows(folder / files.MEASURE_TABLE, Measure, result.measures)
    _write_profiles(result.profiles, folder / files.PROFILE_TABLE)
    for side, own in (result.unfolded or {}).items():
        _write_unfolded(own, side, to_source, folder / files.UNFOLDED)
    if parts := result.parts:
        source.write_on_grid(LabelMap(parts.array, source.image.grid), folder / files.PART_LABELS)
    if result.points:
        places = apply_affine(to_source, [(point.x, point.y, point.z) for point in result.points]).round(2).tolist()
        moved = [replace(point, x=x, y=y, z=z) for point, (x, y, z) in zip(result.points, places, strict=True)]
        write_rows(folder / files.POINT_TABLE, PointPlace, moved)


def _write_unfolded(unfolded: Unfolded, side: str, to_source: np.ndarray, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for layer, points in unfolded.surfaces._asdict().items():
        path = folder / files.unfolded_name(side, layer)
        write_surface(apply_affine(to_source, points), unfolded.triangles, side, layer, path)
    signals = {f"{name.lower().replace(' ', '')}-signal": values for name, values in unfolded.signals.items()}
    for name, values in {"thickness": unfolded.thickness_mm, **signals}.items():
        write_values(values, side, name, folder / files.unfolded_name(side, name))


def _write_profiles(profiles: Mapping[str, Profile], path: Path) -> None:
    ribbons = list(dict.fromkeys(name for profile in profiles.values() for name in profile.thickness_mm))
    ratios = dict(zip(*left_over_right(*profiles.values()), strict=True)) if len(profiles) == 2 else {}
    rows = []
    for side, profile in profiles.items():
        places = profile.places_mm
        thickness = [profile.thickness_mm.get(name, np.full(len(places), np.nan)) for name in ribbons]
        table = np.column_stack([places, profile.area_mm2, [ratios.get(at, np.nan) for at in places], *thickness])
        rows += [[side, *(None if np.isnan(cell) else cell for cell in row)] for row in table.round(2).tolist()]
    header = ["side", "place_mm", "area_mm2", "left_over_right", *(f"{name}_{THICKNESS}" for name in ribbons)]
    write_table(path, header, rows)


def _write_ribbons(ribbons: Mapping[int, Image], folder: Path) -> None:
    arrays = {f"{value}": np.rint(255 * ribbon.array).astype(np.uint8) for value, ribbon in ribbons.items()}
    arrays |= {f"{value}-affine": ribbon.grid.affine for value, ribbon in ribbons.items()}
    np.savez_compressed(folder / files.RIBBONS, **arrays)  # type: ignore[arg-type]


def _write_transforms(to_template: Transform, folder: Path) -> None:
    write_transform(to_template, folder / files.FROM_TEMPLATE)
    inverse = to_template.inverse(Grid.around(ICBM152.corners(), spacing=INVERSE_SPACING_MM))
    write_transform(inverse, folder / files.TO_TEMPLATE)


def _write_template_labels(labels: LabelMap, to_template: Transform, folder: Path) -> None:
    array = np.zeros(ICBM152.shape, dtype=labels.array.dtype)
    points = labels.labelled_points()
    if len(points):
        near = labels.cropped(labels.grid.window_around(points, margin=3))
        values, positions = np.unique(np.r_[0, near.array.ravel()], return_inverse=True)
        window = ICBM152.window_around(to_template(points[:: len(points) // 5000 + 1]), margin=4)
        places = to_template.preimage(ICBM152.cropped(window).points())
        numbered = LabelMap(positions[1:].reshape(near.grid.shape), near.grid)
        fractions = sample_fractions(numbered, places, count=len(values))
        array[window] = values[fractions[..., 1:].argmax(axis=-1) + 1] * (fractions[..., 0] < 0.5)
    write_volume(LabelMap(array, ICBM152), folder / files.TEMPLATE_LABELS)
