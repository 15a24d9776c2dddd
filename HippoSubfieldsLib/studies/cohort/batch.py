"""Segmenting every scan of a cohort that is missing or stale."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...core.events import Notify, warning
from ...core.locks import locked
from ...core.options import Settings
from ...core.protocols import STARTER
from ...core.threads import usable_cores
from ...results.records.files import DICOM_SEG
from ...results.store.revising import Wanted
from ..atlases.opening import atlas_of
from ..atlases.starter.cache import starter_folder
from .discovery import Selection, find_members, without_dropped
from .index import COHORT, Cohort, Member, read_cohort, write_cohort
from .one_case import Task
from .summary import Summary
from .table import renew_table
from .workers import run_locally, run_on_cluster

USUAL_JOBS = 4  # each takes about 1 GB


def run_batch(
    source: Path,
    root: Path,
    selection: Selection,
    settings: Settings,
    wanted: Wanted,
    *,
    jobs: int | None,
    scheduler: str | None,
    renew: bool,
    notify: Notify,
) -> list[Summary]:
    """Bring a cohort up to date. Several batches may do so at once, as the participant jobs of a cluster do.

    If `settings` name neither an atlas nor a protocol, a cohort that exists goes on with its own protocol.
    """
    if jobs is not None and (jobs < 1 or scheduler):
        raise InputError("--jobs must be 1 or more, and cannot go with --scheduler. Leave it out.")
    if root.resolve() == source.resolve() or root.is_file():
        raise InputError(f"{root}: it is a file, or the input itself. Give a folder of its own for the results.")
    with locked(root / COHORT, notify):
        before = read_cohort(root) if (root / COHORT).exists() else Cohort(Settings(), [])
        if not (settings.atlas or settings.protocol):
            settings = replace(settings, protocol=before.settings.protocol or STARTER)
            if settings.protocol != STARTER:
                notify(
                    f"This cohort goes on with its protocol, {settings.protocol}. "
                    f"For {STARTER}, give a new output folder."
                )
        found = find_members(source, root, before.members, selection, notify)
        network = atlas_of(settings, notify).network  # it is opened here, before any worker meets a faulty one
        staying = before.members if selection.participants else without_dropped(before.members, found, notify)
        write_cohort(root, Cohort(settings, list({member.id: member for member in (*staying, *found)}.values())))
    starters_network = network.id if network and not settings.atlas else None
    atlas = Path(settings.atlas or starter_folder(settings.protocol or STARTER, split_ca=settings.split_ca))
    keep_other_than = None if renew else starters_network
    tasks = [Task(root.absolute(), member, atlas, settings.options, wanted, keep_other_than) for member in found]
    jobs = min(jobs or min(usable_cores(), USUAL_JOBS), len(tasks))
    done: dict[str, Member] = {}
    try:
        with closing(
            run_on_cluster(tasks, scheduler=scheduler) if scheduler else run_locally(tasks, jobs=jobs)
        ) as outcomes:
            for number, (member, outcome) in enumerate(outcomes, start=1):
                done[member.id] = member
                notify(f"{number} of {len(tasks)}, {member.id!r}: {outcome}. {member.problem}".strip())
    finally:
        with locked(root / COHORT, notify):
            now = read_cohort(root)
            write_cohort(root, replace(now, members=[done.get(member.id, member) for member in now.members]))
        cases = renew_table(root, notify)
    networks = {case.network for case in cases} - {""}
    if starters_network and len(networks) == 1 and starters_network not in networks:
        notify(
            warning("the cohort was labelled by an earlier network. With --renew, its unchecked cases are done anew.")
        )
    if any((root / member.file(DICOM_SEG)).exists() for member in found):
        notify("The files that end in dseg.dcm name the patients, as their series do.")
    return cases
