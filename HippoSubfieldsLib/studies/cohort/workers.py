"""Where the cases run: in processes on this machine, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.files import checksum
from ...core.process import tune_process
from ...core.threads import THREADS_VARIABLE, chosen_threads, usable_cores
from ...version import __version__
from .index import COHORT, Member
from .one_case import Task, run_case

DIED = "The computation stopped unexpectedly, perhaps for lack of memory. Run the batch again, with fewer --jobs."
WAIT_FOR_WORKERS_SECONDS = 60
Outcome = tuple[Member, str]


def run_locally(tasks: Sequence[Task], *, jobs: int) -> Generator[Outcome, None, None]:
    """Each job has a pool of its own, since a process that dies takes every case of its pool with it."""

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
    """Only paths travel: the workers read and write the shared file system. A lost worker's case goes to another."""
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
    """From a slow disk into the system's cache, while the cases before it run."""
    for path in map(Path, filter(None, (member.scan, member.second))):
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
