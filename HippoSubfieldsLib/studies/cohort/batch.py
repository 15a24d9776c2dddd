"""Segmenting every scan of a cohort that is missing or stale."""

from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from ...api import open_atlas
from ...core.errors import InputError
from ...core.events import Notify, warning
from ...core.options import Options
from ...core.protocols import STARTER, starter_in
from ...core.threads import usable_cores
from ..atlases.starter.cache import starter_folder
from .discovery import Selection, find_members, without_dropped
from .index import COHORT, Cohort, Json, read_cohort, write_cohort
from .one_case import Extras, Task
from .summary import Summary, mixtures, write_summary
from .workers import run_locally, run_on_cluster

USUAL_JOBS = 4  # each takes about 1 GB


def run_batch(
    source: Path,
    root: Path,
    selection: Selection,
    *,
    atlas: Path | None,
    split_ca: bool,
    protocol: str | None,
    options: Options,
    jobs: int | None,
    scheduler: str | None,
    notify: Notify,
    extras: Extras,
    renew: bool = False,
) -> list[Summary]:
    if jobs is not None and (jobs < 1 or scheduler):
        raise InputError("--jobs must be 1 or more, and cannot go with --scheduler. Leave it out.")
    if root.resolve() == source.resolve() or root.is_file():
        raise InputError(f"{root}: it is a file, or the input itself. Give a folder of its own for the results.")
    before = read_cohort(root) if (root / COHORT).exists() else None
    earlier = before.members if before else []
    if before and not (atlas or protocol) and (protocol := starter_in(before.settings)) not in (None, STARTER):
        notify(f"This cohort goes on with its protocol, {protocol}. For {STARTER}, give a new output folder.")
    found = find_members(source, root, earlier, selection, notify)
    # It is opened here, before any worker meets a faulty one.
    network = open_atlas(atlas, split_ca=split_ca, protocol=protocol, notify=notify).network
    starters_network = network.id if network and not atlas else None
    settings: Json = {"atlas": str(atlas.absolute()) if atlas else "", "split_ca": split_ca, "options": asdict(options)}
    settings["protocol"] = None if atlas else protocol or STARTER
    settings["norms"] = extras.norms
    staying = earlier if selection.participants else without_dropped(earlier, found)
    dropped = [now.id for then, now in zip(earlier, staying, strict=True) if then.listed and not now.listed]
    if dropped:
        notify(f"These are no longer in the input, and leave the table. Their files are kept: {', '.join(dropped)}.")
    members = {member.id: member for member in (*staying, *found)}
    write_cohort(root, Cohort(settings, list(members.values())))

    folder = atlas.absolute() if atlas else starter_folder(protocol or STARTER, split_ca=split_ca)
    tasks = [
        Task(root.absolute(), member, folder, options, extras, None if renew else starters_network) for member in found
    ]
    jobs = min(jobs or min(usable_cores(), USUAL_JOBS), len(tasks))
    try:
        with closing(
            run_on_cluster(tasks, scheduler=scheduler) if scheduler else run_locally(tasks, jobs=jobs)
        ) as outcomes:
            for number, (member, done) in enumerate(outcomes, start=1):
                members[member.id] = member
                notify(f"{number} of {len(tasks)}, {member.id!r}: {done}. {member.problem}".strip())
    finally:
        write_cohort(root, Cohort(settings, list(members.values())))
        cases = write_summary(root)
    for mixture in mixtures(cases):
        notify(warning(f"the cohort mixes the {mixture.what}s {' and '.join(mixture.kinds)}. {mixture.consequence}"))
    networks = {case.network_id for case in cases} - {""}
    if starters_network and len(networks) == 1 and starters_network not in networks:
        notify(
            warning("the cohort was labelled by an earlier network. With --renew, its unchecked cases are done anew.")
        )
    if any((root / member.file("segmentation.dcm")).exists() for member in found):
        notify("The files that end in dseg.dcm name the patients, as their series do.")
    return cases
