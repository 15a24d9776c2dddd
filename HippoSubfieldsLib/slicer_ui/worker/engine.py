"""Doing the panel's jobs. A new one is a class in `jobs.py`, and a function here that is registered for it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, singledispatch
from pathlib import Path

import numpy as np

from ...api.atlases import build_atlas, import_atlas, train_atlas
from ...core.errors import InputError
from ...core.events import Notify, Progress, StepFinished, warning
from ...core.images.image import Image, LabelMap
from ...core.images.landmarks import IN_TEMPLATE
from ...core.images.sampling import sample
from ...core.options import DicomChoice, Settings
from ...core.person import Person
from ...core.protocols import STARTER
from ...core.threads import single_threaded_blas
from ...formats.scan_files import ScanFile, is_dicom, loaded_from, of_one_study, read_examination, read_scan
from ...formats.stl import write_stl
from ...formats.terminology import segment_name
from ...results.correcting.carrying import refined
from ...results.measures.measuring import measured
from ...results.measures.norms import read_norms
from ...results.records.files import SURFACES
from ...results.records.rows import Thickness
from ...results.records.run import RunRecord
from ...results.report.flat_maps import flat_picture, thickness_caveat
from ...results.report.page import Page
from ...results.report.report import result_page
from ...results.result import NormsFile, Result
from ...results.store.given_scans import read_as_before
from ...results.store.revising import Revision, Wanted
from ...results.store.store import Store
from ...results.store.writing import Extras, write_result
from ...results.unfolding import source as mesh_source
from ...results.unfolding.sheet import flat_mesh
from ...results.unfolding.unfolding import unfolded, withheld_notes
from ...segmentation.locating.global_steps import find_landmarks
from ...segmentation.locating.preparation import prepare
from ...segmentation.locating.second_scan import Preparer
from ...segmentation.pipeline.examination import Examination, arranged
from ...segmentation.pipeline.tissue_map import label_tissues
from ...segmentation.pipeline.warming import compile_everything
from ...segmentation.registration.elastix import RegistrationError
from ...segmentation.tissues.hmrf import TISSUES, TONES
from ...studies.atlases.adding import add_case
from ...studies.atlases.opening import open_atlas
from ...studies.atlases.starter.assembly import fetch_starter
from ...studies.atlases.starter.sources import refuse_starter
from ...studies.cohort.index import comment_on, read_case_result, read_cohort, revise_case, whole_record
from ...studies.cohort.summary import Summary
from ...studies.cohort.table import list_cases, renew_table
from ...studies.follow_up.change import Comparison
from ...studies.follow_up.files import finish_follow_up, follow_up_store, run_follow_up
from ...studies.follow_up.together import FollowUp
from ...studies.follow_up.visits import Visit
from . import jobs
from .messages import Job
from .packages import OFFLINE_ROUTE
from .running import Worker, advance, open_run, shown

TONE_COLUMN = "Intensity (grey 1, white 2)"


@singledispatch
def do(job: Job, worker: Worker) -> object:
    raise TypeError(f"Expected a job that is registered, got {type(job).__name__}")


do.register(open_run)
do.register(advance)


@do.register
def _measure(
    job: jobs.MeasureResult, worker: Worker
) -> tuple[RunRecord, Page, dict[int, Thickness], jobs.FlatMaps | None]:
    result = measured(job.result)
    assert result.measurements is not None
    return result.run, result_page(result), result.measurements.thickness, _flat_maps(result) if job.unfold else None


def _flat_maps(result: Result) -> jobs.FlatMaps:
    try:
        result = unfolded(result, flat_mesh())
    except InputError as error:  # the measures can be had without the download
        return jobs.FlatMaps({}, {}, [str(error).replace(mesh_source.DOWNLOAD.offline_route, OFFLINE_ROUTE)])
    sides = result.unfolded or {}
    pictures = {side: flat_picture(own.thickness_mm) for side, own in sides.items()}
    return jobs.FlatMaps(sides, pictures, [*withheld_notes(result), *([thickness_caveat(result)] if sides else [])])


@do.register
def _refine(job: jobs.Refine, worker: Worker) -> LabelMap:
    return refined(job.result).labels


@do.register
def _export(job: jobs.Export, worker: Worker) -> list[str]:
    remarks: list[str] = []
    worker.notify("Writing the result...")
    result, source = _as_in_its_file(job.what, remarks.append)
    steps = {caption: partial(_labelled_share, sides) for caption, sides in job.steps.items()}
    with Store(job.folder).creating(overwrite=job.overwrite, notify=remarks.append) as draft:
        result = result.with_run(batch=None)
        extras = Extras(job.template_space, job.dicom_pictures, job.unfold)
        write_result(result, source, draft.folder, remarks.append, extras=extras, steps=steps)
        (draft.folder / SURFACES).mkdir()
        for label in result.legend:
            if label.value in job.surfaces:
                name = re.sub("[^A-Za-z0-9]+", "-", segment_name(label))[:60]
                write_stl(job.surfaces[label.value], draft.folder / SURFACES / f"{label.value}-{name}.stl")
    return remarks


@do.register
def _export_follow_up(job: jobs.ExportFollowUp, worker: Worker) -> list[str]:
    remarks: list[str] = []
    worker.notify("Writing the follow-up...")
    results, sources = zip(*(_as_in_its_file(scan, remarks.append) for scan in job.scans), strict=True)
    wanted = Wanted(results[0].run.person, norms=results[0].site_norms)
    with follow_up_store(job.folder).creating(overwrite=job.overwrite, notify=remarks.append) as draft:
        finish_follow_up(FollowUp(results, job.comparison), sources, wanted, draft.folder, remarks.append)
    return list(dict.fromkeys(remarks))


def _as_in_its_file(what: jobs.ToExport, notify: Notify) -> tuple[Result, ScanFile]:
    """Put the voxels in the order of the scan's file, if the scan still lies where that does.

    Slicer reverses the slices of a left-handed volume when it loads it.
    """
    with suppress(InputError, OSError):
        if what.source:
            file = read_as_before([what.source], what.result.run).first
            window = what.own_grid.window_of(file.image.grid, tolerance=0.05)
            if window and file.image.grid.size == what.own_grid.size:
                return what.result.cropped(window), file
            lost = "no DICOM SEG was written" if file.stack else "the labels do not have the grid of the scan's file"
            notify(warning(f"{lost}, as the scan no longer lies where that does."))
    return what.result, ScanFile(Image(what.result.scan.array, what.own_grid))


def _labelled_share(sides: Mapping[str, LabelMap], side: str, points: np.ndarray) -> np.ndarray:
    return sample(Image(sides[side].array > 0, sides[side].grid), points, outside=0)


@do.register
def _list_cases(job: jobs.ListCases, worker: Worker) -> list[jobs.CaseEntry]:
    return _entries(list_cases(job.root))


@do.register
def _open_case(job: jobs.OpenCase, worker: Worker) -> tuple[jobs.Shown, Settings, tuple[str, str]]:
    cohort = read_cohort(job.root)
    member = cohort.member(job.id)
    record = None if member.problem else whole_record(member.store(job.root))
    if record is None:
        raise InputError(f"Case {member.id!r} has no result. {member.problem or 'Run the batch again.'}")
    result = read_case_result(job.root, member, record, worker.notify).with_run(case_id=member.id)
    return shown(result), cohort.settings, (member.scan, member.second)


@do.register
def _store_case(job: jobs.StoreCase, worker: Worker) -> tuple[RunRecord | None, list[jobs.CaseEntry]]:
    cohort = read_cohort(job.root)
    member = cohort.member(job.id)
    if job.result is None:
        comment_on(job.root, member, job.comment, job.reader)
        return None, _entries(renew_table(job.root))

    def from_scene(stored: Result) -> Result:
        assert job.result is not None
        if job.result.labels.grid.size != stored.labels.grid.size:
            raise InputError("The scan was changed since this case was opened. Export your labels instead.")
        return replace(job.result, second=stored.second, for_signal=stored.for_signal).with_run(batch=stored.run.batch)

    wanted = Wanted(job.result.run.person, decision=job.decision, reader=job.reader, comment=job.comment)
    revision = Revision(wanted, worker.notify, from_scene)
    record = revise_case(job.root, cohort, member, Path(member.scan), revision, job.result.run.sha256).run
    return record, _entries(renew_table(job.root))


def _entries(cases: Iterable[Summary]) -> list[jobs.CaseEntry]:
    return [jobs.CaseEntry(case.id, case.verdict, case.checked, bool(case.report)) for case in cases]


@do.register
def _compare(job: jobs.CompareScans, worker: Worker) -> tuple[list[jobs.Shown], list[int], Comparison]:
    def name_step(event: Progress | StepFinished) -> None:
        worker.notify(f"{event.step.caption}...")

    visits = [Visit.of(loaded_from(scan.source, scan.image), scan.source, DicomChoice()) for scan in job.scans]
    atlas = worker.atlas(job.settings)
    found, timeline = run_follow_up(visits, job.dates, atlas, job.settings.options, name_step, job.lesion)
    order = [[visit.file for visit in visits].index(visit.file) for visit in timeline.visits]
    return [shown(result) for result in found.scans], order, found.comparison


@do.register
def _read_scan(job: jobs.ReadScan, worker: Worker) -> tuple[list[jobs.Loaded], jobs.Roles]:
    files = read_examination([job.path])
    roles = _roles(files, files, worker)
    for finding in dict.fromkeys([*roles.notes, *files[roles.scan].findings]):
        worker.notify(warning(finding.text))
    sources = [file.path or (job.path if number == roles.scan else None) for number, file in enumerate(files)]
    return [jobs.Loaded(file.image, source) for file, source in zip(files, sources, strict=True)], roles


@do.register
def _arrange_scans(job: jobs.ArrangeScans, worker: Worker) -> jobs.Roles:
    loaded = [loaded_from(scan.source, scan.image) for scan in job.scans]
    return _roles(of_one_study(loaded), loaded, worker)


def _roles(files: Sequence[ScanFile], among: Sequence[ScanFile], worker: Worker) -> jobs.Roles:
    """Arrange `files`, and give their numbers `among` those that the panel knows."""
    found = Examination(files[0])
    if len(files) > 1:
        with single_threaded_blas():
            found = arranged(files, Preparer(worker.atlas(Settings()).template))
    numbers = {file.image: number for number, file in enumerate(among)}
    second = numbers[found.second.image] if found.second else None
    notes = [*found.notes, *(finding for file in found.files if file.stack for finding in file.findings)]
    return jobs.Roles(numbers[found.scan.image], second, [numbers[file.image] for file in found.for_signal], notes)


@do.register
def _read_person(job: jobs.ReadPerson, worker: Worker) -> Person:
    person = read_scan(job.path).person() if job.path and is_dicom(job.path) else Person()
    if person.age is None:
        raise InputError("this scan has no DICOM header that gives an age. Type it in.")
    return person


@do.register
def _read_norms(job: jobs.ReadNorms, worker: Worker) -> NormsFile:
    return read_norms(job.path)


@do.register
def _find_landmarks(job: jobs.FindLandmarks, worker: Worker) -> Mapping[str, np.ndarray]:
    template = worker.atlas(job.settings).template
    try:
        return find_landmarks(prepare(job.scan, template), template).points
    except (InputError, RegistrationError):
        worker.notify(warning("the landmarks were not found, and lie at the centre of the scan. Drag all three."))
        return {name: job.scan.grid.centre + np.array(point) for name, point in IN_TEMPLATE.items()}


@do.register
def _classify_tissues(job: jobs.ClassifyTissues, worker: Worker) -> LabelMap:
    return label_tissues(job.scan, worker.atlas(job.settings), job.method)


@do.register
def _compile(job: jobs.Compile, worker: Worker) -> None:
    compile_everything(worker.notify)


@do.register
def _fetch_starter(job: jobs.FetchStarter, worker: Worker) -> None:
    fetch_starter(wheels=job.wheels, notify=worker.notify)
    if job.wheels and mesh_source.DOWNLOAD.is_in(job.wheels):
        mesh_source.fetch_mesh(worker.notify, job.wheels)


@do.register
def _add_to_atlas(job: jobs.AddToAtlas, worker: Worker) -> str:
    def base() -> Path:
        settings = job.settings
        if settings.atlas:
            return Path(settings.atlas)
        return fetch_starter(settings.protocol or STARTER, split_ca=settings.split_ca, notify=worker.notify)

    result = job.result
    add_case(
        refuse_starter(job.folder),
        result.scan,
        result.second,
        result.labels,
        id=job.id,
        person=job.person,
        protocol=result.run.protocol,
        start_from=base,
        notify=worker.notify,
    )
    return f"Added {job.id} to the atlas in {job.folder}."


@do.register
def _build_atlas(job: jobs.BuildAtlas, worker: Worker) -> str:
    if job.labels and not job.is_import:
        atlas = build_atlas(job.source, job.labels, job.folder, mean_template=job.mean_template, notify=worker.notify)
    else:
        atlas = import_atlas(
            job.source, job.folder, labels=job.labels, mean_template=job.mean_template, notify=worker.notify
        )
    return f"Built an atlas of {len(atlas.subjects)} hippocampi in {job.folder}."


@do.register
def _train_atlas(job: jobs.TrainAtlas, worker: Worker) -> str:
    network = train_atlas(job.folder, minutes=job.minutes, from_starter=job.from_starter, notify=worker.notify).network
    if network is None:
        return "The atlas has no network."
    return " ".join([f"The atlas has a network, {network.summary}.", *network.credits[-1:]])


@do.register
def _load_population(job: jobs.LoadPopulation, worker: Worker) -> tuple[Mapping[str, Image], Mapping[str, np.ndarray]]:
    population = open_atlas(job.folder).population
    if population is None:
        raise InputError(f"{job.folder}: this atlas has no mean template. Build it again with one.")
    shares = population.load_tissues().shares
    assert shares is not None
    return population.load_maps(), {TONE_COLUMN: TONES, **dict(zip(TISSUES, shares.T, strict=True))}
