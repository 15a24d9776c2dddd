"""Loading ahead what a run will need, while a core would otherwise be idle."""

from contextlib import suppress
from importlib import import_module

from ...core.compiling import start_compiler
from ...core.errors import InputError
from ...core.protocols import starter_of
from ...results.report.pages import load_pages
from ..atlas.model import Atlas
from ..learning.neighbours import neighbours_network
from ..learning.runtime import session_of

FEW_SUBJECTS = 2  # of a larger atlas, it is not known yet which will be chosen


def preload(atlas: Atlas, *, network: bool = True) -> None:
    with suppress(InputError, ImportError):  # the step that needs it reports that
        start_compiler()
        import_module("scipy.spatial")
        load_pages("page.html", "charts.html", "pictures.html", "report.html")
        if network and atlas.network is not None:
            session_of(atlas.network.load_model())
        if starter_of(atlas.protocol):
            session_of(neighbours_network().load_model())
        for subject in atlas.subjects if len(atlas.subjects) <= FEW_SUBJECTS else ():
            subject.anatomy  # noqa: B018
