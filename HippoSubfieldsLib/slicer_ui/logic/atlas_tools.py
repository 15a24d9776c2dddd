"""What the module does with atlases."""

from dataclasses import replace

from ...core.errors import InputError
from ...core.options import PathLike, absolute
from ..scene import analysis_nodes
from ..scene.conversion import oddities, result_in
from ..worker.jobs import AddToAtlas, BuildAtlas, FetchStarter, LoadPopulation, TrainAtlas
from .workbench import Workbench


class AtlasTools:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench

    def add(self, folder: PathLike, *, id: str, subject: str | None = None) -> None:
        """Store the current labels as a subject. A new folder starts as a copy of the run's own atlas."""
        run = self._bench.current_run()
        result = replace(result_in(run), second=run.images()[1])
        if result.run.renamed:
            names = ", ".join(sorted(set(result.run.renamed.values())))
            raise InputError(f"An atlas takes only its own structures. Give {names} its name back, or delete it.")
        job = AddToAtlas(absolute(folder), result, id, subject or id, run.settings)
        self._bench.start_job(job, warnings=oddities(result))

    def build(self, manifest: PathLike, labels: PathLike, folder: PathLike, *, mean_template: bool = False) -> None:
        self._bench.start_job(BuildAtlas(absolute(manifest), absolute(labels), absolute(folder), mean_template))

    def import_from(
        self, source: PathLike, folder: PathLike, *, labels: PathLike | None = None, mean_template: bool = False
    ) -> None:
        table = absolute(labels) if labels else None
        self._bench.start_job(BuildAtlas(absolute(source), table, absolute(folder), mean_template, is_import=True))

    def train(self, folder: PathLike, *, minutes: float = 10, from_starter: bool = False) -> None:
        self._bench.start_job(TrainAtlas(absolute(folder), minutes, from_starter))

    def show_template(self, folder: PathLike) -> None:
        """Load an atlas's mean template, probability maps and tissue model."""
        path = absolute(folder)
        self._bench.start_job(LoadPopulation(path), lambda reply: analysis_nodes.store_population(path.name, *reply))

    def fetch_starter(self) -> None:
        self._bench.start_job(FetchStarter())
