"""What the module does with atlases."""

from pathlib import Path

from ...core.errors import InputError
from ..scene import analysis_nodes, result_nodes, volume_table
from .arguments import PathLike, absolute
from .workbench import Workbench


class AtlasTools:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench

    def add(self, folder: PathLike, *, id: str, subject: str | None = None) -> None:
        """Store the current labels as a subject. A new folder starts as a copy of the run's own atlas."""
        run = self._bench.current_run()
        corrected = result_nodes.read_corrected(run)
        corrected.check()
        renamed = volume_table.renamed(run)
        if renamed:
            names = ", ".join(sorted(set(renamed.values())))
            raise InputError(f"An atlas takes only its own structures. Give {names} its name back, or delete it.")
        case = {"id": id, "person": subject or id, "labels": corrected.labels, **run.images()}
        base = {"settings": run["settings"], "protocol": run.record.protocol}
        self._bench.start_job({"job": "add", "folder": absolute(folder), **case, **base}, warnings=corrected.warnings)

    def build(self, manifest: PathLike, labels: PathLike, folder: PathLike, *, mean_template: bool = False) -> None:
        paths = {"manifest": absolute(manifest), "labels": absolute(labels), "folder": absolute(folder)}
        self._bench.start_job({"job": "build", **paths, "mean_template": mean_template})

    def import_from(
        self, source: PathLike, folder: PathLike, *, labels: PathLike | None = None, mean_template: bool = False
    ) -> None:
        paths = {"source": absolute(source), "labels": absolute(labels) or None, "folder": absolute(folder)}
        self._bench.start_job({"job": "bring_in", **paths, "mean_template": mean_template})

    def train(self, folder: PathLike, *, minutes: float = 10, from_starter: bool = False) -> None:
        request = {"job": "train", "folder": absolute(folder), "minutes": minutes, "from_starter": from_starter}
        self._bench.start_job(request)

    def show_template(self, folder: PathLike) -> None:
        """Load an atlas's mean template, probability maps and tissue model."""
        request = {"job": "population", "folder": absolute(folder)}
        self._bench.start_job(
            request, lambda reply: analysis_nodes.store_population(Path(request["folder"]).name, reply)
        )

    def fetch_starter(self) -> None:
        self._bench.start_job({"job": "fetch"})
