"""The worker's Python packages, in a folder of their own, so that Slicer's Python stays as it is.

It needs only the standard library and pip, since it runs before anything is installed.
"""

import os
import re
import subprocess
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from ...core.errors import InputError
from ...core.events import Notify
from ...core.files import scratch_folder
from ...core.folders import cache_folder
from ...core.pip_output import complaint_in
from .messages import Job

Floors = Mapping[str, str]  # the least version of each package

ENGINE = {
    "contourpy": "1.2.1",
    "filelock": "4.0",
    "highdicom": "0.27",
    "Jinja2": "3.1",
    "nibabel": "5.2.1",
    "numba": "0.60",
    "numpy": "2.0",
    "onnxruntime": "1.19",
    "pillow": "10.1",
    "pydicom": "3.0.1",
    "reportlab": "4.4.3",
    "scipy": "1.15",
    "threadpoolctl": "3",
    "uharfbuzz": "0.45",
    "zlib-ng": "0.5.1",
}
# The second is for a system that has no wheel of the first. It is a gigabyte larger, and slow to load.
BINDINGS = ({"SimpleITK": "2.6"}, {"SimpleITK": "2.5.2", "itk-elastix": "0.21"})
# The first version that is too new. On Windows, numpy 2.5 has OpenBLAS 0.3.34, which crashes on AMD's Zen 4 and 5.
CEILINGS = {"numpy": "2.5"} if sys.platform == "win32" else {}
TRAINING = {"onnx": "1.16", "torch": "2.9"}
OFFLINE_ROUTE = (
    "Without a network, use a folder of wheels: under More tools, Set-up, press Download into it on a computer with "
    "the same system and Slicer, bring the folder here, and press Install from it."
)


def packages_folder() -> Path:
    return cache_folder() / f"packages-{sys.implementation.cache_tag}-{sysconfig.get_platform()}"


def requirements(floors: Floors) -> list[str]:
    return [f"{name}>={least}" + (f",<{CEILINGS[name]}" if name in CEILINGS else "") for name, least in floors.items()]


def unmet(floors: Floors, path: Sequence[str]) -> list[str]:
    """List what the folders of `path` lack, or have in the wrong version.

    It reads only metadata, as importing itk can crash Slicer.
    """

    def meets(name: str, least: str) -> bool:
        found = next(iter(metadata.distributions(name=name, path=list(path))), None)
        version = _numbers((found and found.version) or "")
        return version >= _numbers(least) and (name not in CEILINGS or version < _numbers(CEILINGS[name]))

    return requirements({name: least for name, least in floors.items() if not meets(name, least)})


def has_engine(path: Sequence[str], bindings: Sequence[Floors] = BINDINGS) -> bool:
    return any(not unmet({**ENGINE, **binding}, path) for binding in bindings)


@dataclass
class Install(Job[None]):
    """A new `folder` takes the place of the old one once it is whole. `wheels` is a folder to install from."""

    folder: Path
    training: bool
    wheels: Path | None

    def run(self, notify: Notify) -> None:
        if self.wheels and not any(self.wheels.glob("*.whl")):
            raise InputError(f"{self.wheels}: there are no wheels here. {OFFLINE_ROUTE}")
        source = ["--no-index", "--find-links", self.wheels.as_uri()] if self.wheels else []
        with scratch_folder(self.folder.parent) as scratch:
            options = ["--target", "new", "--no-user", "--no-compile", "--no-warn-conflicts", *source]
            _fetch(["install", *options], self.training, scratch, notify)
            try:
                if self.folder.exists():
                    os.rename(self.folder, scratch / "old")
                os.rename(scratch / "new", self.folder)
            except OSError as error:
                raise InputError(
                    f"{self.folder}: it is in use. Close every other Slicer, and install again."
                ) from error


@dataclass
class Download(Job[None]):
    """Fetch the wheels that `Install` needs, and those of `others` without their dependencies."""

    folder: Path
    training: bool
    others: Sequence[str]

    def run(self, notify: Notify) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        _fetch(["download"], self.training, self.folder, notify)
        problem = _pip(["download", "--no-deps", "--ignore-requires-python", *self.others], self.folder, notify)
        if problem:
            raise InputError(f"The starter atlas could not be downloaded ({problem}). Check the network.")


def _fetch(command: list[str], training: bool, folder: Path, notify: Notify) -> None:
    for binding in BINDINGS:
        wanted = requirements({**ENGINE, **binding, **(TRAINING if training else {})})
        problem = _pip([*command, *wanted], folder, notify)
        if not problem:
            return
        if "simpleitk" not in problem.lower():
            break
    raise InputError(f"The Python packages could not be fetched ({problem}). {OFFLINE_ROUTE}")


def _pip(arguments: list[str], folder: Path, notify: Notify) -> str:
    """Returns pip's complaint, if any. It works in `folder`, as Slicer 5.10 garbles a path among the arguments."""
    options = ["--only-binary=:all:", "--no-input", "--retries=2", "--progress-bar=off", "--disable-pip-version-check"]
    with subprocess.Popen(
        [sys.executable, "-m", "pip", *arguments, *options],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as pip:
        lines = []
        for line in pip.stdout or ():
            lines.append(line.strip())
            name = re.match(r"Collecting ([\w.-]+)", line)
            if name:
                notify(f"Fetching {name[1]}...")
            elif line.startswith("Installing collected"):
                notify("Unpacking...")
    return complaint_in(lines) if pip.returncode else ""


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:3]]
