"""Installing the worker's packages and the starter atlas, from the network or from a folder of wheels."""

from collections.abc import Callable
from pathlib import Path

from ...core.options import PathLike, absolute
from ...studies.atlases.starter.wheels import WHEELS
from ..worker.jobs import FetchStarter
from ..worker.packages import TRAINING, Download, Install, packages_folder, unmet
from .workbench import Workbench


class SetupTools:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench

    def install(
        self, *, training: bool = False, wheels: PathLike | None = None, then: Callable[[], object] = lambda: None
    ) -> None:
        """Afresh. A folder of `wheels` stands in for the network, and gives the starter atlas and torch if it can."""
        bench = self._bench
        folder = packages_folder()
        training |= any(Path(wheels).glob("torch-*.whl")) if wheels else not unmet(TRAINING, [str(folder)])

        def go_on(reply: None) -> None:
            bench.stop_worker()  # the next one finds the new packages
            if wheels and all(Path(wheels, wheel.file_name).is_file() for wheel in WHEELS):
                bench.start_job(FetchStarter(absolute(wheels)), lambda reply: then())
            else:
                then()

        bench.jobs.check_idle()
        bench.stop_worker()  # Windows cannot move a library that is loaded
        bench.jobs.start((Install(folder, training, absolute(wheels) if wheels else None), go_on))

    def download(self, folder: PathLike, *, training: bool, then: Callable[[], object]) -> None:
        """Every wheel that a computer like this one needs."""
        others = [wheel.requirement for wheel in WHEELS]
        self._bench.jobs.start((Download(absolute(folder), training, others), lambda reply: then()))
