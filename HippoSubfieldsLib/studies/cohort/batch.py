"""Segmenting every scan of a cohort that is missing or stale, in local processes or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.events import Notify, warning
from ...core.files import checksum
from ...core.locks import locked
from ...core.options import Settings
from ...core.process import tune_process
from ...core.protocols import STARTER
from ...core.threads import THREADS_VARIABLE, chosen_threads, usable_cores
from ...results.records.files import DICOM_SEG
from ...results.store.revising import Wanted
from ...version import __version__
from ..atlases.opening import atlas_of
from ..atlases.starter.sources import starter_folder
from .discovery import Selection, find_members, without_dropped
from .index import COHORT, Cohort, Member, read_cohort, write_cohort
from .one_case import Task, run_case
from .summary import Summary
from .table import renew_table

DIED = "The computation stopped unexpectedly, perhaps for lack of memory. Run the batch again, with fewer --jobs."
WAIT_FOR_WORKERS_SECONDS = 60
Outcome = tuple[Member, str]
USUAL_JOBS = 4  # each takes about 1 GB


def run_locally(tasks: Sequence[Task], *, jobs: int) -> Generator[Outcome, None, None]:
    """Run the cases in processes on this machine.

    Each job has a pool of its own, since a process that dies takes every case of its pool with it.
    """

    def new_pool() -> ProcessPoolExecutor:
        threads = chosen_threads() or max(usable_cores() // jobs, 1)
        return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker, (threads,))

    idle = [new_pool() for _ in range(jobs)]
    waiting = list(reversed(tasks))
    running: dict[Future, tuple[Task, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                task = waiting.pop()
                pool = idle.pop()
                running[pool.submit(run_case, task)] = task, pool
            if waiting:
                threading.Thread(target=_read_ahead, args=(waiting[-1].member,), daemon=True).start()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, pool = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                idle.append(new_pool() if died else pool)
                yield (replace(task.member, problem=DIED), "failed") if died else future.result()
    finally:
        for child in multiprocessing.active_children() if running else ():
            child.terminate()
        for pool in (*idle, *(pool for _, pool in running.values())):
            pool.shutdown()


def run_on_cluster(tasks: Sequence[Task], *, scheduler: str) -> Generator[Outcome, None, None]:
    """Run the cases on a Dask cluster.

    Only paths travel: the workers read and write the shared file system. A lost worker's case goes to another.
    """
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask. Install the extra `batch`: pip install 'dask[distributed]'"
        ) from error
    try:
        client = Client(scheduler, timeout=20, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{scheduler}: no Dask scheduler answers there. Check the address.") from error
    with client:
        _check_cluster(client, scheduler, tasks[0])
        futures = {client.submit(run_case, task, pure=False): task for task in tasks}
        for future in as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except Exception as error:  # as when it has killed several workers in turn
                problem = (
                    f"No worker could finish it ({type(error).__name__}). Check their memory and their installation."
                )
                yield replace(futures[future].member, problem=problem), "failed"


def _check_cluster(client: Any, scheduler: str, task: Task) -> None:
    try:
        client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_SECONDS)
    except TimeoutError as error:
        raise InputError(f"{scheduler}: this cluster has no workers. Start some, and run the batch again.") from error

    def look(paths: list[str]) -> tuple[str, list[str]]:
        """It is sent whole, and so runs on a worker that lacks the package too."""
        import importlib
        import os

        try:
            version = importlib.import_module("HippoSubfieldsLib.version").__version__
        except ImportError:
            version = "none"
        return version, [path for path in paths if not os.path.exists(path)]

    needed = [str(task.root / COHORT), str(task.atlas / "atlas.json")]
    for worker, (version, unseen) in client.run(look, needed).items():
        if version != __version__:
            raise InputError(
                f"{worker}: this worker's version of HippoSubfields is {version}. Install {__version__} there."
            )
        if unseen:
            raise InputError(f"{worker}: this worker cannot see {unseen[0]}. Use folders that all the nodes share.")


def _read_ahead(member: Member) -> None:
    """Read a scan from a slow disk into the system's cache, while the cases before it run."""
    for path in member.paths:
        with suppress(OSError):
            for file in filter(Path.is_file, (path, *path.rglob("*"))):
                checksum(file)


def _start_worker(threads: int) -> None:
    tune_process()
    os.environ[THREADS_VARIABLE] = str(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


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
        notify("The files that end in .dcm name the patients, as their series do.")
    return cases
