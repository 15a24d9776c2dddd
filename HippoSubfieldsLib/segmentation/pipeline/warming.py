"""The first run on a computer compiles the hot loops. A helper process does the later ones meanwhile."""

import json
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

import numpy as np
from numba.core import event

from ...core.compiling import start_compiler
from ...core.errors import InputError
from ...core.events import Notify
from ...core.images.demons import DenseRefinement
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap
from ...core.protocols import starter_of
from ...core.threads import usable_threads
from ...results.measures.thickness import measure_thickness
from ...results.report.pages import load_template
from ..atlas.model import Atlas
from ..fusion.joint import joint_fusion
from ..learning.neighbours import neighbours_network
from ..learning.runtime import session_of
from ..registration.refinement import Fixed

NOTICE = "Compiling for this computer, which takes a few seconds and is done once..."
HELPER = f"import json, sys; sys.path[:] = json.load(sys.stdin); import {__name__} as own; own.compile_later_steps()"
_said = threading.Event()
FEW_SUBJECTS = 2  # of a larger atlas, it is not known yet which will be chosen


@contextmanager
def compiling_announced(notify: Notify) -> Iterator[None]:
    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            if not _said.is_set():
                _said.set()
                notify(NOTICE)
                _start_helper()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def compile_later_steps() -> None:
    array = np.random.default_rng(0).random((8, 8, 8), dtype=np.float32)
    grid = Grid((8, 8, 8), np.eye(4))
    DenseRefinement([Fixed(Image(array, grid), LabelMap(array >= 0, grid), "T1")])([Image(array, grid)])
    joint_fusion(array[None], array[None] >= 0, [array[None]], [np.stack([array, 1 - array], axis=-1)])
    measure_thickness(Image(array, grid))


def _start_helper() -> None:
    def run() -> None:
        with suppress(OSError):  # the run then compiles them itself
            subprocess.run([sys.executable, "-c", HELPER], input=json.dumps(sys.path).encode(), capture_output=True)

    if usable_threads() > 1:
        threading.Thread(target=run, daemon=True).start()


def preload(atlas: Atlas, *, network: bool = True) -> None:
    with suppress(InputError, ImportError):  # the step that needs it reports that
        start_compiler()
        import_module("scipy.spatial")
        for template in ("frame.html", "drawing.html", "page.html"):
            load_template(template)
        if network and atlas.network is not None:
            session_of(atlas.network.load_model())
        if starter_of(atlas.protocol):
            session_of(neighbours_network().load_model())
        for subject in atlas.subjects if len(atlas.subjects) <= FEW_SUBJECTS else ():
            subject.anatomy  # noqa: B018
