"""Getting ready ahead of need: compiling the hot loops on a new computer, and loading what later steps use."""

import json
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

import numpy as np
from numba.core import event

from ...core.errors import InputError
from ...core.events import Notify
from ...core.images.demons import DenseRefinement
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import TABLE
from ...core.images.resampling import resample_sharply
from ...core.images.sampling import sample_bspline, sample_fractions
from ...core.images.transform import Transform
from ...core.protocols import starter_of
from ...core.threads import usable_threads
from ...results.measures.thickness import measure_thickness
from ...results.report.pages import load_template
from ..atlas.model import Atlas
from ..contours.level_set import total_energy
from ..contours.moments_prior import RelativeMoments
from ..fusion.joint import joint_fusion
from ..learning.neighbours import neighbours_network
from ..learning.runtime import run_network, session_of
from ..locating.search import Probe, Search
from ..registration.refinement import Fixed

NOTICE = "Compiling for this computer, which takes a few seconds and is done once..."
HELPER = f"import json, sys; sys.path[:] = json.load(sys.stdin); import {__name__} as own; own.compile_later_steps()"
SMALL = Grid((8, 8, 8), np.eye(4))
NOISE = np.random.default_rng(0).random(SMALL.shape, dtype=np.float32)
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


def compile_everything(notify: Notify) -> None:
    """Run each hot loop of a usual segmentation on a tiny image, so that no scan has to wait for the compiler."""
    with compiling_announced(notify):
        image = Image(NOISE, SMALL)
        points = SMALL.points().reshape(-1, 3)
        Search(image, Probe.of([image], points, detail=2)).match(Transform())
        sample_bspline(Image(SMALL.points(), SMALL), points)
        resample_sharply(image, SMALL)
        sample_fractions(LabelMap(NOISE > 0.5, SMALL), points, count=2)
        run_network(neighbours_network(), np.zeros((4, 16, 16, 16), dtype=np.float32), count=TABLE.count)
        compile_later_steps()


def compile_later_steps() -> None:
    """Compile what a run needs last. On its first run, a helper process does this while the first steps compile."""
    shares = np.stack([NOISE, 1 - NOISE], axis=-1)
    joint_fusion(NOISE[None], NOISE[None] >= 0, [NOISE[None]], [shares])
    DenseRefinement([Fixed(Image(NOISE, SMALL), LabelMap(NOISE >= 0, SMALL), "T1")])([Image(NOISE, SMALL)])
    memberships = shares.reshape(-1, 2).astype(float)
    total_energy(memberships, memberships, [])
    moments = RelativeMoments(
        SMALL.points().reshape(-1, 3), np.ones(NOISE.size), memberships, voxel=1.0, near=np.eye(3)
    )
    found, pull_back = moments.with_derivative(memberships)
    pull_back(found)
    measure_thickness(Image(NOISE, SMALL))


def _start_helper() -> None:
    def run() -> None:
        with suppress(OSError):  # the run then compiles them itself
            subprocess.run([sys.executable, "-c", HELPER], input=json.dumps(sys.path).encode(), capture_output=True)

    if usable_threads() > 1:
        threading.Thread(target=run, daemon=True).start()


def preload(atlas: Atlas, *, network: bool = True) -> None:
    with suppress(InputError, ImportError):  # the step that needs it reports that
        import_module("scipy.spatial")
        for template in ("frame.html", "drawing.html", "page.html"):
            load_template(template)
        if network and atlas.network is not None:
            session_of(atlas.network.load_model())
        if starter_of(atlas.protocol):
            session_of(neighbours_network().load_model())
        if len(atlas.subjects) <= FEW_SUBJECTS:  # the starter's two are twins, and the first stands for both
            atlas.subjects[0].anatomy  # noqa: B018
