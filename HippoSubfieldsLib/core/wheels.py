"""Data that comes inside other people's Python packages, which are downloaded but never installed."""

import subprocess
import sys
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError
from .files import checksum
from .pip_output import complaint_in


@dataclass(frozen=True)
class Wheel:
    project: str
    version: str
    sha256: str

    @property
    def requirement(self) -> str:
        return f"{self.project}=={self.version}"

    @property
    def file_name(self) -> str:
        return f"{self.project}-{self.version}-py3-none-any.whl"

    def extract(self, folder: Path, member: str, target: Path) -> Path:
        with zipfile.ZipFile(folder / self.file_name) as archive:
            target.write_bytes(archive.read(member))
        return target


@dataclass(frozen=True)
class Download:
    """The wheels that one feature needs."""

    subject: str  # as it opens a sentence
    wheels: Sequence[Wheel]
    command: str = "atlas fetch"  # which takes them from a folder

    @property
    def offline_route(self) -> str:
        requirements = " ".join(wheel.requirement for wheel in self.wheels)
        return (
            f"On a machine with a network, run `pip download --no-deps {requirements}`, "
            f"copy what it saves to a folder here, and run `hipposubfields {self.command} --from FOLDER`."
        )

    def is_in(self, folder: Path) -> bool:
        return all((folder / wheel.file_name).is_file() for wheel in self.wheels)

    def into(self, folder: Path) -> None:
        """Download through pip, so that the user's own index, proxy and certificates apply."""
        options = ["--no-deps", "--only-binary=:all:", "--ignore-requires-python", "--no-input", "--retries=2"]
        command = [sys.executable, "-m", "pip", "download", *options, "--disable-pip-version-check", "--dest", "."]
        command += [wheel.requirement for wheel in self.wheels]
        # No path is among the arguments, since Slicer 5.10's launcher garbles those that are not ASCII.
        finished = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )
        if finished.returncode != 0:
            cause = complaint_in(finished.stderr.splitlines())
            raise InputError(f"{self.subject} could not be downloaded ({cause}). {self.offline_route}")

    def verify(self, folder: Path) -> None:
        for wheel in self.wheels:
            path = folder / wheel.file_name
            if not path.is_file():
                raise InputError(f"{folder}: {wheel.file_name} is not here. {self.offline_route}")
            if checksum(path) != wheel.sha256:
                raise InputError(f"{path}: its checksum is wrong, so it is cut short or altered. {self.offline_route}")
